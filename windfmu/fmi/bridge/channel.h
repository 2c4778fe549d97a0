/* One instance's conversation with its Python worker (worker.py). Numbers are little-endian.

   Request: u32 call, u32 size, then `size` bytes.
   Reply:   "wfmu", i32 Status, u32 log size, u32 result size, the log, the result.
   The log is a run of entries: a status byte, then category and message, each ended by a zero byte.
   A get or set holds u32 kind, u32 count, the value references, and for a set the values.

   A reply with STATUS_PENDING only carries a log, and another follows. STATUS_UNFIT answers CALL_INSTANTIATE where the
   interpreter cannot run the worker, with the cause as its result.

   A step takes one round trip, however many calls the host makes. The result of CALL_INSTANTIATE is a byte per value
   reference: its Kind, plus IS_INPUT or IS_OUTPUT, plus CONTINUES after an array's first element. Setting inputs cannot
   fail, so it is queued as CALL_SET_INPUTS, which has no reply. The result of CALL_DO_STEP is every output as a double,
   in order, and serves the next gets. */
#ifndef WINDFMU_CHANNEL_H
#define WINDFMU_CHANNEL_H

#include "process.h"

typedef enum {
    CALL_INSTANTIATE,
    CALL_SET_LOGGING,
    CALL_SETUP,
    CALL_ENTER_INITIALIZATION,
    CALL_EXIT_INITIALIZATION,
    CALL_DO_STEP,
    CALL_TERMINATE,
    CALL_RESET,
    CALL_GET,
    CALL_SET,
    CALL_SAVE,
    CALL_RESTORE,
    CALL_CHECK_STATE,
    CALL_SET_INPUTS
} Call;

typedef enum { KIND_REAL, KIND_INTEGER, KIND_BOOLEAN, KIND_STRING } Kind;
enum { IS_INPUT = 16, IS_OUTPUT = 32, CONTINUES = 64 };
/* From 0 up, these are the numbers of both FMI versions. */
typedef enum { STATUS_UNFIT = -2, STATUS_PENDING, STATUS_OK, STATUS_ERROR = 3 } Status;

typedef void (*Logger2)(void *environment, const char *name, int status, const char *category, const char *format, ...);
typedef void (*Logger3)(void *environment, int status, const char *category, const char *text);

typedef struct {
    char *name;
    int version; /* of FMI */
    void (*logger)(void); /* a Logger2 or a Logger3 */
    void *environment;
    Process *worker; /* NULL once it is lost */
    char *python;
    char *rejected; /* during the search for Python: why each candidate so far is no use */
    double timeout;
    char *buffer; /* `queued` bytes of waiting requests and the one under construction, then the reply */
    size_t queued, size, capacity;
    int out_of_memory;
    const char *result; /* valid until the next request */
    size_t result_size;
    unsigned char *variables;
    size_t variable_count;
    double *outputs; /* by value reference */
    int outputs_are_current;
} Channel;

/* Logs the cause of a failure and returns STATUS_ERROR. */
Status channel_fail(Channel *channel, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Finds the interpreter, and has it instantiate the FMU whose resources are at a URI or a path. */
Status channel_open(Channel *channel, const char *resources, const char *token);
void channel_close(Channel *channel);

void channel_begin(Channel *channel, Call call);
void channel_add(Channel *channel, const void *data, size_t size);
void channel_add_text(Channel *channel, const char *text);
/* Keeps the request, to go with the next one that is sent. */
Status channel_queue(Channel *channel);
/* Sends the request, waits for the reply and passes its log on to the host. */
Status channel_call(Channel *channel);

#endif
