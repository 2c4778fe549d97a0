/* A Bladed-style controller that calls a turbine's real one, and overrides it as the farm orders.
 *
 * Each turbine loads a copy of its own. Its parameter file has four lines:
 *
 *     ORDERS READY PERIOD EFFICIENCY TORQUE_RATE PITCH_RATE
 *     the real library
 *     its procedure
 *     its parameter file
 *
 * ORDERS and READY are inherited pipes. At its first call in each period it writes that period's number to READY, and
 * then waits for an Order. It must not wait sooner: FAST.Farm advances the turbines in turn, each by a whole DT_Low.
 * Units are SI and radians, and torque is the generator's.
 */
#include <dlfcn.h>
#include <errno.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define RECORD(number) swap[(number) - 1]
#define SLOWEST 0.1 /* rad/s; below it, an ordered torque could turn the rotor backwards */
enum { STATUS = 1, INTERVAL = 3, GENERATOR_SPEED = 20, ROTOR_SPEED = 21, MESSAGE_SIZE = 49, FILE_NAME_SIZE = 50 };
enum { YAW_ERROR = 24, HEADING = 37, YAW_RATE = 48 };
enum { DEMANDS = 5, LINE = 4096 };
static const int demand_records[DEMANDS] = {47, 42, 43, 44, 45}; /* torque, each blade's pitch, collective pitch */

typedef void Controller(float *swap, int *fail, const char *file, char *root, char *message);
/* NaN leaves a value to the real controller. The yaw rate is added to that controller's. */
typedef struct { double most_power, torque, pitch, yaw_rate; } Order;

static Controller *controller;
static char controller_file[LINE];
static int orders, ready;
static double period, efficiency, torque_rate, pitch_rate;
static int64_t calls, calls_per_period;
static Order order = {NAN, NAN, NAN, NAN};
static float own[DEMANDS], last[DEMANDS]; /* what the real controller asked for, and what the turbine got */
static float own_yaw_rate;
static double offset; /* how far the farm has turned the nacelle */

static int read_line(FILE *file, char *line) {
    if (!fgets(line, LINE, file)) return 0;
    line[strcspn(line, "\n")] = 0;
    return 1;
}

/* Each of the next two returns what went wrong, or NULL. */
static const char *set_up(const float *swap, const char *name) {
    char numbers[LINE], library[LINE], procedure[LINE];
    FILE *file = fopen(name, "r");
    if (!file) return "cannot open its parameter file";
    int whole = read_line(file, numbers) && read_line(file, library) && read_line(file, procedure) &&
                read_line(file, controller_file) &&
                sscanf(numbers, "%d %d %lf %lf %lf %lf", &orders, &ready, &period, &efficiency, &torque_rate,
                       &pitch_rate) == 6;
    fclose(file);
    if (!whole) return "cannot read its parameter file";
    calls_per_period = (int64_t)(period / RECORD(INTERVAL) + 0.5);
    if (fabs(calls_per_period * (double)RECORD(INTERVAL) - period) > 1e-6 * period)
        return "the period is not a multiple of ServoDyn's DLL_DT";
    void *handle = dlopen(library, RTLD_NOW | RTLD_LOCAL);
    if (handle) controller = (Controller *)dlsym(handle, procedure);
    return controller ? NULL : dlerror();
}

static const char *await_order(int64_t number) {
    ssize_t done;
    while ((done = write(ready, &number, sizeof number)) < 0 && errno == EINTR) {}
    if (done == sizeof number)
        while ((done = read(orders, &order, sizeof order)) < 0 && errno == EINTR) {}
    return done == sizeof order ? NULL : "the farm's controller has gone";
}

/* An overridden demand moves no faster than its actuator, also on its way back to the real controller's. */
static void override(float *swap) {
    double speed = RECORD(GENERATOR_SPEED);
    for (int i = 0; i < DEMANDS; i++) {
        int was_own = last[i] == own[i];
        double wanted = own[i] = RECORD(demand_records[i]), ordered = i ? order.pitch : order.torque;
        if (!isnan(ordered)) wanted = i || RECORD(ROTOR_SPEED) > SLOWEST ? ordered : 0;
        if (i == 0 && efficiency * speed * wanted > order.most_power) wanted = order.most_power / (efficiency * speed);
        if (calls > 0 && !(was_own && wanted == own[i])) {
            double most = (i ? pitch_rate : torque_rate) * RECORD(INTERVAL);
            wanted = wanted > last[i] + most ? last[i] + most : wanted < last[i] - most ? last[i] - most : wanted;
        }
        RECORD(demand_records[i]) = last[i] = (float)wanted;
    }
    own_yaw_rate = RECORD(YAW_RATE);
    if (!isnan(order.yaw_rate)) {
        RECORD(YAW_RATE) += (float)order.yaw_rate;
        offset += order.yaw_rate * RECORD(INTERVAL);
    }
}

__attribute__((visibility("default"))) void DISCON(float *swap, int *fail, const char *file, char *root, char *message) {
    const char *problem = NULL;
    int running = RECORD(STATUS) >= 0;
    if (running && !controller) problem = set_up(swap, file);
    else if (running && (calls - 1) % calls_per_period == 0) problem = await_order((calls - 1) / calls_per_period);
    if (problem) {
        *fail = -1;
        snprintf(message, (size_t)RECORD(MESSAGE_SIZE), "windfmu's controller library: %s", problem);
    }
    if (problem || !controller) return;

    float size = RECORD(FILE_NAME_SIZE);
    RECORD(FILE_NAME_SIZE) = (float)(strlen(controller_file) + 1);
    for (int i = 0; calls > 0 && i < DEMANDS; i++) RECORD(demand_records[i]) = own[i];
    if (calls > 0) RECORD(YAW_RATE) = own_yaw_rate;
    /* The real controller must not see the offset, or it would turn the rotor back. */
    RECORD(YAW_ERROR) += (float)offset;
    RECORD(HEADING) -= (float)offset;
    controller(swap, fail, controller_file, root, message);
    RECORD(FILE_NAME_SIZE) = size;
    if (running) {
        override(swap);
        calls++;
    }
}
