/* A child process with a two-way byte channel on its standard input and output. All text is UTF-8. */
#ifndef WINDFMU_PROCESS_H
#define WINDFMU_PROCESS_H

#include <stddef.h>

typedef struct Process Process;

enum { PROCESS_GONE = -1, PROCESS_SILENT = -2, PROCESS_OF_PARENT = -3 };

#ifdef _WIN32
#define PYTHON_NAMES "python", "python3", "py"
#define CARRIED_PYTHON "runtime/python.exe"
#define PATH_SEPARATOR ";"
#define DEFAULT_PATH ""
#else
#define PYTHON_NAMES "python3", "python"
#define CARRIED_PYTHON "runtime/bin/python"
#define PATH_SEPARATOR ":"
#define DEFAULT_PATH "/bin:/usr/bin"
#endif

/* Starts `program -E script`, looking on PATH if `program` has no folder. `carried` says that it came in the FMU.
   Returns NULL and describes the cause in `why` if it cannot. */
Process *process_start(const char *program, const char *script, int carried, char *why, size_t why_size);

typedef enum { PROCESS_READ, PROCESS_WRITE } Direction;

/* Moves all `size` bytes. Returns 0, PROCESS_GONE, PROCESS_SILENT after `timeout` seconds without progress, or
   PROCESS_OF_PARENT in a fork of the process that started the child. */
int process_transfer(Process *process, Direction direction, void *bytes, size_t size, double timeout);

/* Closes the channel, gives the child `patience` seconds to leave, then kills it and its own children.
   Describes how it ended in `how`, and frees `process`. In a fork it leaves the child alone. */
void process_end(Process *process, double patience, char *how, size_t how_size);

/* An environment variable, or a small file's content, to be freed. NULL if absent or empty. */
char *process_getenv(const char *name);
char *process_read_file(const char *path);

#endif
