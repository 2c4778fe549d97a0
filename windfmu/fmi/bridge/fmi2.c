/* The FMI 2.0 co-simulation functions. */
#include "fmi2Functions.h"
#include "instance.h"

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return instance_log(c, on, count, categories);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    return instance_new(2, name, guid, type != fmi2CoSimulation ? NULL : resources ? resources : "",
                        callbacks ? (void (*)(void))callbacks->logger : NULL,
                        callbacks ? callbacks->componentEnvironment : NULL, logging);
}

void fmi2FreeInstance(fmi2Component c) { instance_free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    return instance_set_up(c, start, has_stop, stop);
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return instance_call(c, CALL_ENTER_INITIALIZATION, NULL, 0); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return instance_call(c, CALL_EXIT_INITIALIZATION, NULL, 0); }
fmi2Status fmi2Terminate(fmi2Component c) { return instance_call(c, CALL_TERMINATE, NULL, 0); }
fmi2Status fmi2Reset(fmi2Component c) { return instance_call(c, CALL_RESET, NULL, 0); }

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback) {
    return instance_step(c, time, step);
}

#define ACCESSORS(Type, kind)                                                                                       \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2##Type values[]) {       \
        return instance_get(c, kind, vr, n, (void *)values);                                                        \
    }                                                                                                               \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2##Type values[]) { \
        return instance_set(c, kind, vr, n, values);                                                                \
    }
ACCESSORS(Real, KIND_REAL)
ACCESSORS(Integer, KIND_INTEGER)
ACCESSORS(Boolean, KIND_BOOLEAN)
ACCESSORS(String, KIND_STRING)

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return state_get(c, state); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { return state_set(c, state); }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) { return state_free(state); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    return state_size(c, state, size);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    return state_serialize(c, state, bytes, size);
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    return state_deserialize(c, bytes, size, state);
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
                                        const fmi2ValueReference knowns[], size_t known_count,
                                        const fmi2Real seed[], fmi2Real derivatives[]) {
    UNSUPPORTED;
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                       const fmi2Integer order[], const fmi2Real values[]) {
    UNSUPPORTED;
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                        const fmi2Integer order[], fmi2Real values[]) {
    UNSUPPORTED;
}

fmi2Status fmi2CancelStep(fmi2Component c) { UNSUPPORTED; }

/* Steps are never pending or discarded, so there is no status to ask for. */
fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (kind != fmi2Terminated || !value) return fmi2Discard;
    *value = fmi2False;
    return fmi2OK;
}
