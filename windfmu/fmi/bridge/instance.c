#include "instance.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MOST_QUEUED (1 << 20) /* bytes */
#define WIDTH(kind) ((kind) == KIND_REAL ? sizeof(double) : sizeof(int32_t))

/* A saved state is its serialized form. */
typedef struct {
    size_t size;
    char bytes[];
} SavedState;

int instance_refuse(Channel *channel, const char *function, const char *reason) {
    return channel ? channel_fail(channel, "%s %s.", function, reason) : STATUS_ERROR;
}

int instance_call(Channel *channel, Call call, const void *data, size_t size) {
    if (!channel) return STATUS_ERROR;
    channel->outputs_are_current = 0;
    channel_begin(channel, call);
    channel_add(channel, data, size);
    return channel_call(channel);
}

int instance_log(Channel *channel, int on, size_t count, const char *const categories[]) {
    int steps = on && (count == 0 || !categories);
    for (size_t i = 0; on && categories && i < count; i++) steps |= categories[i] && !strcmp(categories[i], "logAll");
    return instance_call(channel, CALL_SET_LOGGING, &(char){(char)steps}, 1);
}

static Status keep_variables(Channel *channel) {
    channel->variable_count = channel->result_size;
    channel->variables = malloc(channel->variable_count + 1);
    channel->outputs = calloc(channel->variable_count + 1, sizeof(double));
    if (!channel->variables || !channel->outputs) return channel_fail(channel, "Out of memory.");
    memcpy(channel->variables, channel->result, channel->variable_count);
    return STATUS_OK;
}

static void keep_outputs(Channel *channel) {
    size_t taken = 0;
    for (size_t i = 0; i < channel->variable_count; i++) {
        if (!(channel->variables[i] & IS_OUTPUT)) continue;
        if (taken + sizeof(double) > channel->result_size) return;
        memcpy(&channel->outputs[i], channel->result + taken, sizeof(double));
        taken += sizeof(double);
    }
    channel->outputs_are_current = 1;
}

static int all_are(const Channel *channel, int mark, const uint32_t references[], size_t count) {
    for (size_t i = 0; i < count; i++)
        if (references[i] >= channel->variable_count || (channel->variables[references[i]] & ~CONTINUES) != mark) return 0;
    return 1;
}

Channel *instance_new(int version, const char *name, const char *token, const char *resources, void (*logger)(void),
                      void *environment, int logging) {
    Channel *channel = calloc(1, sizeof *channel);
    if (!channel || !(channel->name = strdup(name ? name : ""))) {
        free(channel);
        return NULL;
    }
    channel->version = version;
    channel->logger = logger;
    channel->environment = environment;
    int status = resources ? channel_open(channel, resources, token)
                           : channel_fail(channel, "This FMU is for co-simulation only.");
    if (status == STATUS_OK) status = keep_variables(channel);
    if (status == STATUS_OK && logging) status = instance_log(channel, 1, 0, NULL);
    if (status == STATUS_OK) return channel;
    instance_free(channel);
    return NULL;
}

void instance_free(Channel *channel) {
    if (channel) channel_close(channel);
    free(channel);
}

int instance_set_up(Channel *channel, double start, int has_stop, double stop) {
    return instance_call(channel, CALL_SETUP, (double[]){start, has_stop ? stop : INFINITY}, 2 * sizeof(double));
}

int instance_step(Channel *channel, double time, double step) {
    int status = instance_call(channel, CALL_DO_STEP, (double[]){time, step}, 2 * sizeof(double));
    if (status == STATUS_OK) keep_outputs(channel);
    return status;
}

static void begin_access(Channel *channel, Call call, Kind kind, const uint32_t references[], size_t count) {
    channel_begin(channel, call);
    channel_add(channel, (uint32_t[]){kind, (uint32_t)count}, 8);
    channel_add(channel, references, count * sizeof *references);
}

int instance_get(Channel *c, Kind kind, const uint32_t references[], size_t count, void *values) {
    REQUIRE(!count || (references && values));
    if (!count) return STATUS_OK;
    if (c->outputs_are_current && kind != KIND_STRING && all_are(c, IS_OUTPUT + kind, references, count)) {
        for (size_t i = 0; i < count; i++) {
            double value = c->outputs[references[i]];
            if (kind == KIND_REAL)
                ((double *)values)[i] = value;
            else
                ((int32_t *)values)[i] = value >= INT32_MIN && value <= INT32_MAX ? (int32_t)value : INT32_MIN;
        }
        return STATUS_OK;
    }
    begin_access(c, CALL_GET, kind, references, count);
    Status status = channel_call(c);
    if (status != STATUS_OK) return status;
    if (kind != KIND_STRING && c->result_size != count * WIDTH(kind)) return channel_fail(c, "The worker's reply is cut short.");
    if (kind == KIND_STRING) {
        const char *text = c->result;
        for (size_t i = 0; i < count; i++, text += strlen(text) + 1) ((const char **)values)[i] = text;
    } else {
        memcpy(values, c->result, count * WIDTH(kind));
    }
    return STATUS_OK;
}

int instance_set(Channel *c, Kind kind, const uint32_t references[], size_t count, const void *values) {
    REQUIRE(!count || (references && values));
    if (!count) return STATUS_OK;
    int can_wait = kind != KIND_STRING && c->queued < MOST_QUEUED && all_are(c, IS_INPUT + kind, references, count);
    begin_access(c, can_wait ? CALL_SET_INPUTS : CALL_SET, kind, references, count);
    if (kind == KIND_STRING)
        for (size_t i = 0; i < count; i++) channel_add_text(c, ((const char *const *)values)[i]);
    else
        channel_add(c, values, count * WIDTH(kind));
    return can_wait ? channel_queue(c) : channel_call(c);
}

/* Fills `*state`, reusing its memory if it has any. */
static Status keep_state(Channel *channel, const void *bytes, size_t size, void **state) {
    SavedState *saved = realloc(*state, sizeof *saved + size);
    if (!saved) return channel_fail(channel, "Out of memory.");
    saved->size = size;
    memcpy(saved->bytes, bytes, size);
    *state = saved;
    return STATUS_OK;
}

int state_get(Channel *c, void **state) {
    REQUIRE(state);
    int status = instance_call(c, CALL_SAVE, NULL, 0);
    return status == STATUS_OK ? keep_state(c, c->result, c->result_size, state) : status;
}

int state_set(Channel *c, const void *state) {
    REQUIRE(state);
    const SavedState *saved = state;
    return instance_call(c, CALL_RESTORE, saved->bytes, saved->size);
}

int state_free(void **state) {
    if (state) {
        free(*state);
        *state = NULL;
    }
    return STATUS_OK;
}

int state_size(Channel *c, const void *state, size_t *size) {
    REQUIRE(state && size);
    *size = ((const SavedState *)state)->size;
    return STATUS_OK;
}

int state_serialize(Channel *c, const void *state, void *bytes, size_t size) {
    REQUIRE(state && bytes);
    const SavedState *saved = state;
    if (size < saved->size) return channel_fail(c, "The buffer for the serialized state is too small.");
    memcpy(bytes, saved->bytes, saved->size);
    return STATUS_OK;
}

int state_deserialize(Channel *c, const void *bytes, size_t size, void **state) {
    REQUIRE(bytes && state);
    int status = instance_call(c, CALL_CHECK_STATE, bytes, size);
    if (status != STATUS_OK) return status;
    *state = NULL; /* the standard does not say that the host must clear it */
    return keep_state(c, bytes, size, state);
}
