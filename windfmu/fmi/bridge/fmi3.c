/* The FMI 3.0 functions. An array's value reference is that of its first element. */
#include <stdlib.h>

#include "fmi3Functions.h"
#include "instance.h"

#define REFERENCES const fmi3ValueReference vr[], size_t n

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t count, const fmi3String categories[]) {
    return instance_log(c, on, count, categories);
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return,
                                         REFERENCES, fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback update) {
    if (!event_mode)
        return instance_new(3, name, token, resources ? resources : "", (void (*)(void))logger, environment, logging);
    if (logger) logger(environment, fmi3Error, "logUsageError", "This FMU has no event mode.");
    return NULL;
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return instance_new(3, name, token, NULL, (void (*)(void))logger, environment, logging);
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    return instance_new(3, name, token, NULL, (void (*)(void))logger, environment, logging);
}

void fmi3FreeInstance(fmi3Instance c) { instance_free(c); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) {
    return instance_set_up(c, start, has_stop, stop);
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return instance_call(c, CALL_EXIT_INITIALIZATION, NULL, 0); }
fmi3Status fmi3Terminate(fmi3Instance c) { return instance_call(c, CALL_TERMINATE, NULL, 0); }
fmi3Status fmi3Reset(fmi3Instance c) { return instance_call(c, CALL_RESET, NULL, 0); }

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step, fmi3Boolean no_rollback, fmi3Boolean *event,
                      fmi3Boolean *terminate, fmi3Boolean *early, fmi3Float64 *reached) {
    int status = instance_step(c, time, step);
    if (event) *event = fmi3False;
    if (terminate) *terminate = fmi3False;
    if (early) *early = fmi3False;
    if (reached) *reached = status == STATUS_OK ? time + step : time;
    return status;
}

/* Lists the elements of the variables, as far as `count` has room for them. */
static int list_elements(Channel *c, REFERENCES, uint32_t elements[], size_t count) {
    size_t found = 0;
    for (size_t i = 0; i < n; i++) {
        uint32_t element = vr[i];
        if (element >= c->variable_count || c->variables[element] & CONTINUES)
            return channel_fail(c, "No variable has the value reference %u.", (unsigned)element);
        do {
            if (found < count) elements[found] = element;
            found++;
        } while (++element < c->variable_count && c->variables[element] & CONTINUES);
    }
    if (found == count) return STATUS_OK;
    return channel_fail(c, "These variables have %.0f values, but nValues is %.0f.", (double)found, (double)count);
}

static int move_values(Channel *c, int setting, Kind kind, REFERENCES, void *values, size_t count) {
    REQUIRE((!n || vr) && (!count || values));
    uint32_t *elements = count < UINT32_MAX ? calloc(2 * count + 1, sizeof *elements) : NULL;
    if (!elements) return channel_fail(c, "Out of memory.");
    uint32_t *widened = kind == KIND_BOOLEAN ? elements + count : NULL;
    int status = list_elements(c, vr, n, elements, count);
    if (status == STATUS_OK && setting) {
        for (size_t i = 0; widened && i < count; i++) widened[i] = ((fmi3Boolean *)values)[i];
        status = instance_set(c, kind, elements, count, widened ? widened : values);
    } else if (status == STATUS_OK) {
        status = instance_get(c, kind, elements, count, widened ? widened : values);
        for (size_t i = 0; widened && i < count; i++) ((fmi3Boolean *)values)[i] = widened[i] != 0;
    }
    free(elements);
    return status;
}

#define ACCESSORS(Type, get, set)                                                                              \
    fmi3Status fmi3Get##Type(fmi3Instance c, REFERENCES, fmi3##Type values[], size_t count) { return get; }    \
    fmi3Status fmi3Set##Type(fmi3Instance c, REFERENCES, const fmi3##Type values[], size_t count) { return set; }
#define MOVE(setting, kind) move_values(c, setting, kind, vr, n, (void *)values, count)
#define PRESENT(Type, kind) ACCESSORS(Type, MOVE(0, kind), MOVE(1, kind))
#define NONE_OF_TYPE (n ? instance_refuse(c, __func__, "finds no variable of its type") : STATUS_OK)
#define ABSENT(Type) ACCESSORS(Type, NONE_OF_TYPE, NONE_OF_TYPE)
PRESENT(Float64, KIND_REAL)
PRESENT(Int32, KIND_INTEGER)
PRESENT(Boolean, KIND_BOOLEAN)
PRESENT(String, KIND_STRING)
ABSENT(Float32)
ABSENT(Int8)
ABSENT(UInt8)
ABSENT(Int16)
ABSENT(UInt16)
ABSENT(UInt32)
ABSENT(Int64)
ABSENT(UInt64)

fmi3Status fmi3GetClock(fmi3Instance c, REFERENCES, fmi3Clock values[]) { return NONE_OF_TYPE; }
fmi3Status fmi3SetClock(fmi3Instance c, REFERENCES, const fmi3Clock values[]) { return NONE_OF_TYPE; }

fmi3Status fmi3GetBinary(fmi3Instance c, REFERENCES, size_t sizes[], fmi3Binary values[], size_t count) {
    return NONE_OF_TYPE;
}

fmi3Status fmi3SetBinary(fmi3Instance c, REFERENCES, const size_t sizes[], const fmi3Binary values[], size_t count) {
    return NONE_OF_TYPE;
}

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state) { return state_get(c, state); }
fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state) { return state_set(c, state); }
fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state) { return state_free(state); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size) {
    return state_size(c, state, size);
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[], size_t size) {
    return state_serialize(c, state, bytes, size);
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *state) {
    return state_deserialize(c, bytes, size, state);
}

/* The standard wants every function exported, whether or not the model description offers it. */
#define REFUSED(name, ...) \
    fmi3Status fmi3##name(fmi3Instance c, ##__VA_ARGS__) { UNSUPPORTED; }
#define DERIVATIVE REFERENCES, const uint32_t knowns[], size_t m, const double a[], size_t i, double b[], size_t j
REFUSED(EnterEventMode)
REFUSED(EnterStepMode)
REFUSED(EnterConfigurationMode)
REFUSED(ExitConfigurationMode)
REFUSED(EnterContinuousTimeMode)
REFUSED(EvaluateDiscreteStates)
REFUSED(UpdateDiscreteStates, bool *a, bool *b, bool *d, bool *e, bool *f, double *time)
REFUSED(GetNumberOfVariableDependencies, fmi3ValueReference vr, size_t *count)
REFUSED(GetVariableDependencies, fmi3ValueReference vr, size_t a[], fmi3ValueReference b[], size_t d[],
        fmi3DependencyKind kinds[], size_t count)
REFUSED(GetDirectionalDerivative, DERIVATIVE)
REFUSED(GetAdjointDerivative, DERIVATIVE)
REFUSED(GetOutputDerivatives, REFERENCES, const fmi3Int32 orders[], double values[], size_t count)
REFUSED(GetIntervalDecimal, REFERENCES, double intervals[], fmi3IntervalQualifier qualifiers[])
REFUSED(GetIntervalFraction, REFERENCES, fmi3UInt64 a[], fmi3UInt64 b[], fmi3IntervalQualifier qualifiers[])
REFUSED(GetShiftDecimal, REFERENCES, double shifts[])
REFUSED(GetShiftFraction, REFERENCES, fmi3UInt64 a[], fmi3UInt64 b[])
REFUSED(SetIntervalDecimal, REFERENCES, const double intervals[])
REFUSED(SetIntervalFraction, REFERENCES, const fmi3UInt64 a[], const fmi3UInt64 b[])
REFUSED(SetShiftDecimal, REFERENCES, const double shifts[])
REFUSED(SetShiftFraction, REFERENCES, const fmi3UInt64 a[], const fmi3UInt64 b[])
REFUSED(CompletedIntegratorStep, bool no_rollback, bool *event, bool *terminate)
REFUSED(SetTime, double time)
REFUSED(SetContinuousStates, const double states[], size_t count)
REFUSED(GetContinuousStates, double states[], size_t count)
REFUSED(GetContinuousStateDerivatives, double derivatives[], size_t count)
REFUSED(GetNominalsOfContinuousStates, double nominals[], size_t count)
REFUSED(GetEventIndicators, double indicators[], size_t count)
REFUSED(GetNumberOfEventIndicators, size_t *count)
REFUSED(GetNumberOfContinuousStates, size_t *count)
REFUSED(ActivateModelPartition, fmi3ValueReference clock, double time)
