/* A plant or a controller as another team might write it, for FMI 2.0 (-DFMI=2) or 3.0 (-DFMI=3).
   It keeps its state in globals, cannot be reset, starts unsettled, and leaves out the functions that it does not need.

   Each variable has a block of value references, and an FMI 3.0 array is the first reference of its block.
   Turbine i sees (1 - 0.02 i) of the wind, and can give 2 v^3 kW. */
#include <math.h>
#include <stddef.h>

enum { N = 10 };
enum { WIND, SETPOINT, POWER, SPEED, RPM, PITCH, LAG, FAIL_AT, TARGET, GAIN, STOP_AT, DISCARD_AT, COUNT, BLOCKS };
static double value[BLOCKS][N] = {[WIND] = {8}, [LAG] = {5}, [FAIL_AT] = {1e9}, [GAIN] = {0.05},
                                  [STOP_AT] = {1e9}, [DISCARD_AT] = {1e9}, [COUNT] = {N}};
static double trim, reached;
static int is_controller;
static void *environment;

static int advance(double time, double step) {
    if (time >= value[FAIL_AT][0]) return 3;
    reached = fmin(time + step, fmin(value[STOP_AT][0], value[DISCARD_AT][0]));
    if (reached >= fmin(value[STOP_AT][0], value[DISCARD_AT][0])) return 2;
    double total = 0, weight = 0;
    for (int i = 0; i < N; i++) total += value[POWER][i], weight += pow(value[SPEED][i], 3);
    trim += value[GAIN][0] * step * (value[TARGET][0] - total / 1000);
    for (int i = 0; i < N; i++) {
        if (is_controller) { /* powers in kW, the target and the setpoints in MW */
            value[SETPOINT][i] = (value[TARGET][0] + trim) * pow(value[SPEED][i], 3) / weight;
            continue;
        }
        value[SPEED][i] = value[WIND][0] * (1 - 0.02 * i);
        double demand = fmin(value[SETPOINT][i], 2 * pow(value[SPEED][i], 3));
        value[POWER][i] += (1 - exp(-step / value[LAG][0])) * (demand - value[POWER][i]);
        value[RPM][i] = 15;
        value[PITCH][i] = 0.1;
    }
    return 0;
}

#if FMI == 2
typedef void Logger(void *, const char *, int, const char *, const char *, ...);
static Logger *logger;

void *fmi2Instantiate(const char *name, int type, const char *guid, const char *uri, void *const *callbacks) {
    is_controller = guid[0] == 'c';
    logger = (Logger *)callbacks[0];
    environment = callbacks[4];
    return value;
}
int fmi2SetReal(void *c, const unsigned *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) value[references[i] / N][references[i] % N] = values[i];
    return 0;
}
int fmi2GetReal(void *c, const unsigned *references, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) values[i] = value[references[i] / N][references[i] % N];
    return 0;
}
int fmi2DoStep(void *c, double time, double step) {
    int status = advance(time, step);
    if (status == 3) logger(environment, "name", status, "logError", "%s %d broke at %.1f s", "Gearbox", 7, time);
    return status;
}
int fmi2GetBooleanStatus(void *c, int kind, int *ended) { return *ended = reached >= value[STOP_AT][0], kind != 3; }
int fmi2GetRealStatus(void *c, int kind, double *time) { return *time = reached, kind != 2; }
int fmi2SetupExperiment(void) { return 0; }
int fmi2EnterInitializationMode(void) { return 0; }
int fmi2ExitInitializationMode(void) { return advance(0, 0); }
int fmi2Terminate(void) { return 0; }
int fmi2Reset(void) { return 3; }
void fmi2FreeInstance(void) {}
#else
typedef void Logger(void *, int, const char *, const char *);
static Logger *logger;
static int SIZE[BLOCKS] = {1, N, N, N, N, N, 1, 1, 1, 1, 1, 1, 1}, configuring;

void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *path, _Bool visible, _Bool logging,
                                  _Bool events, _Bool early, void *required, size_t count, void *own, Logger *log) {
    is_controller = token[0] == 'c';
    logger = log;
    environment = own;
    return value;
}
int fmi3SetFloat64(void *c, const unsigned *references, size_t count, const double *values, size_t size) {
    for (size_t i = 0; i < count; i++)
        for (int k = 0; k < SIZE[references[i] / N]; k++, size--) value[references[i] / N][k] = *values++;
    return size ? 3 : 0;
}
int fmi3GetFloat64(void *c, const unsigned *references, size_t count, double *values, size_t size) {
    for (size_t i = 0; i < count; i++)
        for (int k = 0; k < SIZE[references[i] / N]; k++, size--) *values++ = value[references[i] / N][k];
    return size ? 3 : 0;
}
int fmi3SetInt16(void *c, const unsigned *references, size_t count, const short *values, size_t size) {
    for (size_t i = 0; i < size; i++) value[references[0] / N][i] = values[i];
    return 0;
}
int fmi3SetUInt64(void *c, const unsigned *references, size_t count, const unsigned long long *values, size_t size) {
    for (int block = SETPOINT; block <= PITCH; block++) SIZE[block] = *values;
    return configuring ? 0 : 3;
}
int fmi3EnterConfigurationMode(void) { return configuring = 1, 0; }
int fmi3ExitConfigurationMode(void) { return configuring = 0, 0; }
int fmi3DoStep(void *c, double time, double step, _Bool keep, _Bool *event, _Bool *ended, _Bool *early, double *last) {
    int status = advance(time, step);
    *ended = reached >= value[STOP_AT][0], *last = reached;
    if (status == 3) logger(environment, status, "logStatusError", "Gearbox 7 broke at 100% load");
    return status;
}
int fmi3EnterInitializationMode(void) { return 0; }
int fmi3ExitInitializationMode(void) { return advance(0, 0); }
int fmi3Terminate(void) { return 0; }
int fmi3Reset(void) { return 3; }
void fmi3FreeInstance(void) {}
#endif
