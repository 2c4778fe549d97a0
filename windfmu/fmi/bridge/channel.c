#include "channel.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_TIMEOUT 600.0 /* s; WINDFMU_TIMEOUT overrides it */
#define PATIENCE 5.0          /* s that a worker gets to leave by itself */
#define REJECTED_SIZE 2048

/* A logger reads "#" as the start of a variable reference, and that of FMI 2.0 takes a printf format. Some hosts
   ignore the arguments, so the text itself is escaped. */
static void report(Channel *channel, Status status, const char *category, const char *text) {
    char *escaped = malloc(2 * strlen(text) + 1), *out = escaped;
    if (!escaped) return;
    for (; *text; text++) {
        if ((*text == '%' && channel->version == 2) || *text == '#') *out++ = *text;
        *out++ = *text;
    }
    *out = '\0';
    if (channel->logger && channel->version == 2)
        ((Logger2)channel->logger)(channel->environment, channel->name, status, category, escaped);
    else if (channel->logger)
        ((Logger3)channel->logger)(channel->environment, status, category, escaped);
    free(escaped);
}

Status channel_fail(Channel *channel, const char *format, ...) {
    char text[3072];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    report(channel, STATUS_ERROR, "logStatusError", text);
    return STATUS_ERROR;
}

/* The path of `file` in the folder that a file URI names, to be freed. A plain path is taken as it is. */
static char *resource_path(const char *uri, const char *file, int decode) {
    char *path = malloc(strlen(uri) + strlen(file) + 2), *out = path;
    if (!path) return NULL;
    if (strncmp(uri, "file:", 5) != 0 && strncmp(uri, "FILE:", 5) != 0)
        decode = 0;
    else if (strncmp(uri += 5, "//localhost/", 12) == 0)
        uri += 11;
    else if (strncmp(uri, "///", 3) == 0)
        uri += 2;
#ifdef _WIN32
    while (*uri == '/' && (uri[1] == '/' ? uri[2] && uri[3] == ':' : uri[1] && uri[2] == ':')) uri++;
#endif
    while (*uri) {
        if (decode && *uri == '%' && isxdigit((unsigned char)uri[1]) && isxdigit((unsigned char)uri[2])) {
            *out++ = (char)strtol((char[]){uri[1], uri[2], '\0'}, NULL, 16);
            uri += 3;
        } else {
            *out++ = *uri++;
        }
    }
    if (out == path || (out[-1] != '/' && out[-1] != '\\')) *out++ = '/';
    strcpy(out, file);
    return path;
}

static Status reject(Channel *channel, const char *python, const char *why) {
    size_t used = strlen(channel->rejected);
    snprintf(channel->rejected + used, REJECTED_SIZE - used, " %s %s.", python, why);
    return STATUS_UNFIT;
}

/* STATUS_UNFIT leaves no worker, and the cause in `why` if the program did not even start. */
static Status try_python(Channel *channel, const char *python, const char *script, int carried, const char *token,
                         char why[static 256]) {
    *why = '\0';
    if (!(channel->worker = process_start(python, script, carried, why, 256))) return STATUS_UNFIT;
    free(channel->python);
    channel->python = strdup(python);
    channel_begin(channel, CALL_INSTANTIATE);
    channel_add(channel, &(char){(char)channel->version}, 1);
    channel_add_text(channel, token);
    channel_add_text(channel, channel->name);
    Status status = channel_call(channel);
    if (status != STATUS_UNFIT || !channel->worker) return status;
    char how[128];
    process_end(channel->worker, PATIENCE, how, sizeof how);
    channel->worker = NULL;
    return reject(channel, python, channel->result);
}

/* Each name in each folder, since a program that is no Python may come first, as the Microsoft Store's does. */
static Status try_path(Channel *channel, const char *script, const char *token) {
    static const char *const names[] = {PYTHON_NAMES};
    char why[256], *path = process_getenv("PATH");
    size_t size = (path ? strlen(path) : 0) + 32;
    char *python = malloc(size);
    Status status = STATUS_UNFIT;
    for (size_t i = 0; python && i < sizeof names / sizeof *names; i++) {
        for (const char *folder = path ? path : DEFAULT_PATH; *folder && status == STATUS_UNFIT;) {
            int length = (int)strcspn(folder, PATH_SEPARATOR), quoted = length > 2 && *folder == '"';
            snprintf(python, size, "%.*s/%s", length - 2 * quoted, folder + quoted, names[i]);
            if (length) status = try_python(channel, python, script, 0, token, why);
            folder += length + (folder[length] != '\0');
        }
    }
    free(python);
    free(path);
    return status;
}

/* `carried` is the FMU's own interpreter, or NULL. */
static Status start_worker(Channel *channel, const char *script, const char *exported, const char *carried,
                           const char *token) {
    char why[256], *chosen = process_getenv("WINDFMU_PYTHON");
    const char *only = carried ? carried : chosen;
    Status status = try_python(channel, only ? only : exported, script, carried != NULL, token, why);
    if (status == STATUS_UNFIT && only)
        status = channel_fail(channel, "Cannot use the Python interpreter that %s%s%s%s%s",
                              carried ? "this FMU carries" : "WINDFMU_PYTHON names", *why ? ", " : ":",
                              *why ? only : channel->rejected, *why ? ": " : "", why);
    free(chosen);
    if (status == STATUS_UNFIT) status = try_path(channel, script, token);
    if (status != STATUS_UNFIT) return status;
    return channel_fail(channel,
                        "Found no Python interpreter: not %s, which exported this FMU, and none on PATH.%s "
                        "Set WINDFMU_PYTHON to a Python that has windfmu.",
                        exported, channel->rejected);
}

Status channel_open(Channel *channel, const char *resources, const char *token) {
    char *timeout = process_getenv("WINDFMU_TIMEOUT");
    channel->timeout = timeout && atof(timeout) > 0 ? atof(timeout) : DEFAULT_TIMEOUT;
    free(timeout);
    if (!(channel->rejected = calloc(REJECTED_SIZE, 1))) return channel_fail(channel, "Out of memory.");

    /* Not every host percent-encodes the URI, so try it both ways. */
    Status status = STATUS_UNFIT;
    for (int decode = 1; decode >= 0 && status == STATUS_UNFIT; decode--) {
        char *note = resource_path(resources, "interpreter.txt", decode);
        char *script = resource_path(resources, "launch.py", decode);
        char *carried = resource_path(resources, CARRIED_PYTHON, decode);
        char *exported = note && script && carried ? process_read_file(note) : NULL;
        if (exported)
            status = start_worker(channel, script, exported, strcmp(exported, "carried") ? NULL : carried, token);
        free(note);
        free(script);
        free(carried);
        free(exported);
    }
    free(channel->rejected);
    channel->rejected = NULL;
    if (status != STATUS_UNFIT) return status;
    return channel_fail(channel, "The FMU's resources are not at \"%s\". The host must unpack the whole archive.",
                        resources);
}

void channel_close(Channel *channel) {
    char how[128];
    if (channel->worker) process_end(channel->worker, PATIENCE, how, sizeof how);
    free(channel->python);
    free(channel->buffer);
    free(channel->name);
    free(channel->variables);
    free(channel->outputs);
}

static int reserve(Channel *channel, size_t size) {
    if (size <= channel->capacity) return 1;
    char *grown = size <= UINT32_MAX / 2 ? realloc(channel->buffer, 2 * size) : NULL;
    if (!grown) return 0;
    channel->buffer = grown;
    channel->capacity = 2 * size;
    return 1;
}

void channel_begin(Channel *channel, Call call) {
    channel->size = channel->queued;
    channel->out_of_memory = 0;
    channel_add(channel, (uint32_t[]){call, 0}, 8);
}

void channel_add(Channel *channel, const void *data, size_t size) {
    if (size > UINT32_MAX || !reserve(channel, channel->size + size)) channel->out_of_memory = 1;
    if (channel->out_of_memory || !size) return;
    memcpy(channel->buffer + channel->size, data, size);
    channel->size += size;
}

void channel_add_text(Channel *channel, const char *text) {
    channel_add(channel, text ? text : "", text ? strlen(text) + 1 : 1);
}

static Status lose_worker(Channel *channel, int cause) {
    if (cause == PROCESS_OF_PARENT)
        return channel_fail(channel, "This instance belongs to the parent of this forked process. Make a new one.");
    char how[128];
    process_end(channel->worker, cause == PROCESS_GONE ? 1.0 : 0.0, how, sizeof how);
    channel->worker = NULL;
    if (cause == PROCESS_SILENT)
        return channel_fail(channel, "The Python worker gave no answer for %g s and was ended. WINDFMU_TIMEOUT sets "
                                     "that limit.", channel->timeout);
    const char *why = cause == PROCESS_GONE ? how : "does not answer like a windfmu worker";
    if (channel->rejected) return reject(channel, channel->python, why);
    return channel_fail(channel, "The Python worker (%s) %s.", channel->python, why);
}

Status channel_queue(Channel *channel) {
    if (!channel->worker) return channel_fail(channel, "The Python worker is gone. Free this instance.");
    if (channel->out_of_memory) return channel_fail(channel, "Out of memory.");
    memcpy(channel->buffer + channel->queued + 4, &(uint32_t){(uint32_t)(channel->size - channel->queued) - 8}, 4);
    channel->queued = channel->size;
    return STATUS_OK;
}

static Status receive(Channel *channel) {
    struct {
        char mark[4];
        int32_t status;
        uint32_t log_size, result_size;
    } header;
    int problem = process_transfer(channel->worker, PROCESS_READ, &header, sizeof header, channel->timeout);
    if (problem) return lose_worker(channel, problem);
    size_t size = (size_t)header.log_size + header.result_size;
    if (memcmp(header.mark, "wfmu", 4) != 0 || !reserve(channel, size + 2)) return lose_worker(channel, 0);
    if ((problem = process_transfer(channel->worker, PROCESS_READ, channel->buffer, size, channel->timeout)))
        return lose_worker(channel, problem);
    channel->buffer[size] = channel->buffer[size + 1] = '\0';

    channel->result = channel->buffer + header.log_size;
    channel->result_size = header.result_size;
    for (const char *entry = channel->buffer; entry < channel->result;) {
        const char *category = entry + 1, *text = category + strlen(category) + 1;
        report(channel, (Status)*entry, category, text);
        entry = text + strlen(text) + 1;
    }
    return (Status)header.status;
}

Status channel_call(Channel *channel) {
    if (channel_queue(channel) != STATUS_OK) return STATUS_ERROR;
    channel->queued = 0;
    int problem = process_transfer(channel->worker, PROCESS_WRITE, channel->buffer, channel->size, channel->timeout);
    Status status = problem ? lose_worker(channel, problem) : STATUS_PENDING;
    while (status == STATUS_PENDING) status = receive(channel);
    return status;
}
