/* What FMI 2.0 and 3.0 ask of an instance alike. A value reference here is one number or text, never an array. */
#ifndef WINDFMU_INSTANCE_H
#define WINDFMU_INSTANCE_H

#include <stdint.h>

#include "channel.h"

/* Returns NULL after logging the cause. `resources` is NULL where the host asks for anything but co-simulation. */
Channel *instance_new(int version, const char *name, const char *token, const char *resources, void (*logger)(void),
                      void *environment, int logging);
void instance_free(Channel *channel);

/* These take NULL for a channel, and return a Status. */
int instance_refuse(Channel *channel, const char *function, const char *reason);
int instance_call(Channel *channel, Call call, const void *data, size_t size);
int instance_log(Channel *channel, int on, size_t count, const char *const categories[]);
int instance_set_up(Channel *channel, double start, int has_stop, double stop);
int instance_step(Channel *channel, double time, double step);
/* Values are doubles, pointers to text, or 32 bits for both integers and booleans. */
int instance_get(Channel *channel, Kind kind, const uint32_t references[], size_t count, void *values);
int instance_set(Channel *channel, Kind kind, const uint32_t references[], size_t count, const void *values);

int state_get(Channel *channel, void **state);
int state_set(Channel *channel, const void *state);
int state_free(void **state);
int state_size(Channel *channel, const void *state, size_t *size);
int state_serialize(Channel *channel, const void *state, void *bytes, size_t size);
int state_deserialize(Channel *channel, const void *bytes, size_t size, void **state);

#define UNSUPPORTED return instance_refuse(c, __func__, "is not supported")
#define REQUIRE(pointers) \
    if (!c || !(pointers)) return instance_refuse(c, "The call", "was given a null pointer")

#endif
