/* process.h for Windows. The channel is a named pipe with one instance, because an anonymous pipe cannot be read
   with a time limit. The worker lives in a job object, so it ends with the host however the host ends. */
#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include "process.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <windows.h>

#define LONGEST_PATH 32768
#define PIPE_BUFFER 65536

struct Process {
    HANDLE child, job, channel, done;
};

/* Text that is not UTF-8 comes from a host that uses the system's code page. */
static wchar_t *widen(const char *text) {
    UINT page = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, text, -1, NULL, 0) ? CP_UTF8 : CP_ACP;
    int length = MultiByteToWideChar(page, 0, text, -1, NULL, 0);
    wchar_t *wide = calloc((size_t)length + 1, sizeof *wide);
    if (wide) MultiByteToWideChar(page, 0, text, -1, wide, length);
    return wide;
}

static wchar_t *wide_path(const char *path) {
    wchar_t *wide = widen(path);
    for (wchar_t *at = wide; at && *at; at++)
        if (*at == L'/') *at = L'\\';
    return wide;
}

static char *narrow(const wchar_t *wide) {
    int size = WideCharToMultiByte(CP_UTF8, 0, wide, -1, NULL, 0, NULL, NULL);
    char *text = calloc((size_t)size + 1, 1);
    if (text) WideCharToMultiByte(CP_UTF8, 0, wide, -1, text, size, NULL, NULL);
    return text;
}

static wchar_t *variable(const wchar_t *name) {
    DWORD length = GetEnvironmentVariableW(name, NULL, 0);
    wchar_t *value = length > 1 ? calloc(length, sizeof *value) : NULL;
    if (value) GetEnvironmentVariableW(name, value, length);
    return value;
}

static void release(HANDLE handle) {
    if (handle && handle != INVALID_HANDLE_VALUE) CloseHandle(handle);
}

static void describe_error(DWORD error, char *why, size_t why_size) {
    wchar_t message[256] = L"";
    DWORD length = FormatMessageW(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, NULL, error, 0, message,
                                  ARRAYSIZE(message), NULL);
    while (length && wcschr(L".\r\n ", message[length - 1])) message[--length] = L'\0';
    char *text = narrow(message);
    snprintf(why, why_size, "%s (error %lu)", text ? text : "", error);
    free(text);
}

/* A bare name is looked up on PATH only. CreateProcess would try the host's and the working folder first. */
static DWORD locate(const wchar_t *program, wchar_t *found) {
    int bare = !wcspbrk(program, L"\\:");
    wchar_t *path = bare ? variable(L"PATH") : NULL;
    DWORD length = bare && !path ? 0 : SearchPathW(bare ? path : L".", program, L".exe", LONGEST_PATH, found, NULL);
    free(path);
    return length && length < LONGEST_PATH ? 0 : ERROR_FILE_NOT_FOUND;
}

/* Returns the worker's end. It does ordinary blocking reads and writes. */
static HANDLE open_channel(Process *process, SECURITY_ATTRIBUTES *inheritable) {
    char name[96];
    LARGE_INTEGER clock;
    QueryPerformanceCounter(&clock);
    snprintf(name, sizeof name, "\\\\.\\pipe\\windfmu-%lu-%p-%lld", GetCurrentProcessId(), (void *)process,
             clock.QuadPart);
    process->channel = CreateNamedPipeA(name, PIPE_ACCESS_DUPLEX | FILE_FLAG_OVERLAPPED | FILE_FLAG_FIRST_PIPE_INSTANCE,
                                        PIPE_TYPE_BYTE | PIPE_REJECT_REMOTE_CLIENTS, 1, PIPE_BUFFER, PIPE_BUFFER, 0, NULL);
    if (process->channel == INVALID_HANDLE_VALUE) return INVALID_HANDLE_VALUE;
    return CreateFileA(name, GENERIC_READ | GENERIC_WRITE, 0, inheritable, OPEN_EXISTING, 0, NULL);
}

/* The host's standard error, or the null device for a host without one. */
static HANDLE error_stream(SECURITY_ATTRIBUTES *inheritable) {
    HANDLE self = GetCurrentProcess(), own = GetStdHandle(STD_ERROR_HANDLE), copy;
    if (own && own != INVALID_HANDLE_VALUE && DuplicateHandle(self, own, self, &copy, 0, TRUE, DUPLICATE_SAME_ACCESS))
        return copy;
    return CreateFileA("NUL", GENERIC_WRITE, FILE_SHARE_READ | FILE_SHARE_WRITE, inheritable, OPEN_EXISTING, 0, NULL);
}

/* The child inherits only its two handles, so that it never holds another instance's channel open. */
static DWORD spawn(Process *process, const wchar_t *program, wchar_t *command, HANDLE handles[2]) {
    SIZE_T size = 0;
    InitializeProcThreadAttributeList(NULL, 1, 0, &size);
    STARTUPINFOEXW startup = {
        .StartupInfo = {.cb = sizeof startup,
                        .dwFlags = STARTF_USESTDHANDLES,
                        .hStdInput = handles[0],
                        .hStdOutput = handles[0],
                        .hStdError = handles[1]},
        .lpAttributeList = malloc(size),
    };
    if (!startup.lpAttributeList || !InitializeProcThreadAttributeList(startup.lpAttributeList, 1, 0, &size)) {
        free(startup.lpAttributeList);
        return ERROR_NOT_ENOUGH_MEMORY;
    }
    PROCESS_INFORMATION child = {0};
    DWORD flags = CREATE_SUSPENDED | CREATE_NO_WINDOW | CREATE_NEW_PROCESS_GROUP | EXTENDED_STARTUPINFO_PRESENT;
    BOOL started = UpdateProcThreadAttribute(startup.lpAttributeList, 0, PROC_THREAD_ATTRIBUTE_HANDLE_LIST, handles,
                                             2 * sizeof *handles, NULL, NULL) &&
                   CreateProcessW(program, command, NULL, NULL, TRUE, flags, NULL, NULL, &startup.StartupInfo, &child);
    DWORD error = started ? 0 : GetLastError();
    DeleteProcThreadAttributeList(startup.lpAttributeList);
    free(startup.lpAttributeList);
    if (!started) return error;

    /* Where a job is refused, the worker still leaves when its channel closes. */
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE};
    process->job = CreateJobObjectW(NULL, NULL);
    if (process->job && SetInformationJobObject(process->job, JobObjectExtendedLimitInformation, &limits, sizeof limits))
        AssignProcessToJobObject(process->job, child.hProcess);
    ResumeThread(child.hThread);
    CloseHandle(child.hThread);
    process->child = child.hProcess;
    return 0;
}

static DWORD start(Process *process, const wchar_t *program, const wchar_t *script) {
    /* A Windows path holds no quotation mark and these end in no backslash, so plain quoting is enough. */
    size_t length = LONGEST_PATH + wcslen(script) + 16;
    wchar_t *found = calloc(LONGEST_PATH + length, sizeof *found);
    if (!found) return ERROR_NOT_ENOUGH_MEMORY;
    DWORD error = locate(program, found);
    if (!error) {
        wchar_t *command = found + LONGEST_PATH;
        const wchar_t *parts[] = {L"\"", found, L"\" -E \"", script, L"\""};
        for (size_t i = 0; i < ARRAYSIZE(parts); i++) wcscat(command, parts[i]);
        SECURITY_ATTRIBUTES inheritable = {sizeof inheritable, NULL, TRUE};
        HANDLE errors = error_stream(&inheritable), theirs = open_channel(process, &inheritable);
        if (theirs != INVALID_HANDLE_VALUE) process->done = CreateEventW(NULL, TRUE, FALSE, NULL);
        error = process->done ? spawn(process, found, command, (HANDLE[]){theirs, errors}) : GetLastError();
        release(theirs);
        release(errors);
    }
    free(found);
    return error;
}

Process *process_start(const char *program, const char *script, int carried, char *why, size_t why_size) {
    Process *process = calloc(1, sizeof *process);
    wchar_t *wide_program = wide_path(program), *wide_script = wide_path(script);
    DWORD error = process && wide_program && wide_script ? start(process, wide_program, wide_script)
                                                         : ERROR_NOT_ENOUGH_MEMORY;
    free(wide_program);
    free(wide_script);
    if (process && process->child) return process;
    describe_error(error, why, why_size);
    if (process) {
        release(process->channel);
        release(process->done);
    }
    free(process);
    return NULL;
}

static DWORD milliseconds(double seconds) { return seconds < 4e6 ? (DWORD)(1000 * seconds) : INFINITE; }

int process_transfer(Process *process, Direction direction, void *bytes, size_t size, double timeout) {
    char *data = bytes;
    int writing = direction == PROCESS_WRITE;
    while (size) {
        OVERLAPPED pending = {.hEvent = process->done};
        DWORD count = size < PIPE_BUFFER ? (DWORD)size : PIPE_BUFFER, waited = WAIT_OBJECT_0;
        BOOL finished = writing ? WriteFile(process->channel, data, count, NULL, &pending)
                                : ReadFile(process->channel, data, count, NULL, &pending);
        if (!finished) {
            if (GetLastError() != ERROR_IO_PENDING) return PROCESS_GONE;
            waited = WaitForMultipleObjects(2, (HANDLE[]){process->done, process->child}, FALSE, milliseconds(timeout));
            if (waited != WAIT_OBJECT_0) CancelIoEx(process->channel, &pending);
        }
        if (!GetOverlappedResult(process->channel, &pending, &count, TRUE))
            return waited == WAIT_TIMEOUT ? PROCESS_SILENT : PROCESS_GONE;
        data += count;
        size -= count;
    }
    return 0;
}

void process_end(Process *process, double patience, char *how, size_t how_size) {
    CloseHandle(process->channel);
    if (WaitForSingleObject(process->child, milliseconds(patience)) != WAIT_OBJECT_0) {
        TerminateProcess(process->child, 1);
        WaitForSingleObject(process->child, 5000);
    }
    DWORD status = 0;
    GetExitCodeProcess(process->child, &status);
    snprintf(how, how_size, status > 0xFFFF ? "exited with status 0x%lX" : "exited with status %lu", status);
    release(process->job);
    release(process->child);
    release(process->done);
    free(process);
}

/* `set NAME="a path"` in cmd.exe keeps the quotation marks in the value. */
char *process_getenv(const char *name) {
    wchar_t *wide_name = widen(name), *value = wide_name ? variable(wide_name) : NULL;
    size_t length = value ? wcslen(value) : 0;
    int quoted = length > 2 && value[0] == L'"' && value[length - 1] == L'"';
    if (quoted) value[length - 1] = L'\0';
    char *text = value ? narrow(value + quoted) : NULL;
    free(wide_name);
    free(value);
    return text;
}

char *process_read_file(const char *path) {
    char content[3072];
    wchar_t *wide = wide_path(path);
    FILE *file = wide ? _wfopen(wide, L"rb") : NULL;
    free(wide);
    if (!file) return NULL;
    content[fread(content, 1, sizeof content - 1, file)] = '\0';
    fclose(file);
    return *content ? strdup(content) : NULL;
}
#endif
