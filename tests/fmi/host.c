/* An FMI 2.0 and 3.0 host with no Python in it. It reads one command a line, with tabs between the words, and answers with
   any number of "log" lines and then "= status value". It builds for Windows too. The commands for FMI 3.0
   end in 3. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2FunctionTypes.h"
#include "fmi3FunctionTypes.h"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
static void *open_library(const char *path) {
    static wchar_t wide[4096];
    MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, 4096);
    return LoadLibraryW(wide);
}
#define dlsym (void *)GetProcAddress
#define dlclose !FreeLibrary
#else
#include <dlfcn.h>
#include <sys/wait.h>
#include <unistd.h>
static void *open_library(const char *path) { return dlopen(path, RTLD_NOW | RTLD_LOCAL); }
#endif

static void *library;
static char line[8192], text[8192], answer[8400];
#define CALL(function) ((function##TYPE *)dlsym(library, #function))
#define SAY(...) (snprintf(answer, sizeof answer, __VA_ARGS__), fputs(answer, stdout), fflush(stdout))
#define IS(name) (strcmp(command, name) == 0)

static void logger(void *environment, fmi2String name, fmi2Status status, fmi2String category, fmi2String format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    SAY("log\t%s\t%d\t%s\t%s\n", name, status, category, text);
}

static void logger3(void *environment, fmi3Status status, fmi3String category, fmi3String message) {
    SAY("log\t%s\t%d\t%s\t%s\n", (char *)environment, status, category, message);
}

static char *word(void) { return strtok(NULL, "\t\r\n"); }

static int serve(void) {
    static const fmi2CallbackFunctions callbacks = {logger, calloc, free, NULL, NULL};
    static fmi2Component instances[4];
    fmi2FMUstate state = NULL;
    while (fgets(line, sizeof line, stdin)) {
        char *command = strtok(line, "\t\r\n"), *first = word();
        fmi2Component *slot = &instances[atoi(first) & 3], c = *slot;
        int status = fmi2OK;
        double value = 0;
        if (IS("load")) {
            status = (library = open_library(first)) ? fmi2OK : fmi2Fatal;
        } else if (IS("unload")) {
            status = dlclose(library);
        } else if (IS("instantiate")) {
            char *name = word(), *guid = word(), *uri = word();
            *slot = CALL(fmi2Instantiate)(name, fmi2CoSimulation, guid, uri, &callbacks, fmi2False, fmi2False);
            status = *slot ? fmi2OK : fmi2Error;
        } else if (IS("free")) {
            CALL(fmi2FreeInstance)(c);
            *slot = NULL;
        } else if (IS("initialize")) {
            status = CALL(fmi2SetupExperiment)(c, fmi2False, 0, 0, fmi2False, 0);
            if (!status) status = CALL(fmi2EnterInitializationMode)(c);
            if (!status) status = CALL(fmi2ExitInitializationMode)(c);
        } else if (IS("set")) {
            fmi2ValueReference reference = atoi(word());
            status = CALL(fmi2SetReal)(c, &reference, 1, &(double){atof(word())});
        } else if (IS("set_integer") || IS("set_boolean")) {
            fmi2ValueReference reference = atoi(word());
            fmi2SetIntegerTYPE *set = IS("set_integer") ? CALL(fmi2SetInteger) : CALL(fmi2SetBoolean);
            status = set(c, &reference, 1, &(int){atoi(word())});
        } else if (IS("set_string")) {
            fmi2ValueReference reference = atoi(word());
            status = CALL(fmi2SetString)(c, &reference, 1, &(fmi2String){word()});
        } else if (IS("get_integer")) {
            int whole = 0;
            status = CALL(fmi2GetInteger)(c, &(fmi2ValueReference){atoi(word())}, 1, &whole);
            value = whole;
        } else if (IS("get")) {
            status = CALL(fmi2GetReal)(c, &(fmi2ValueReference){atoi(word())}, 1, &value);
        } else if (IS("get_often")) { /* one call larger than any pipe's buffer */
            static fmi2ValueReference references[100000];
            static double values[100000];
            for (int i = 0, reference = atoi(word()); i < 100000; i++) references[i] = reference;
            status = CALL(fmi2GetReal)(c, references, 100000, values);
            value = values[99999];
        } else if (IS("step")) {
            double time = atof(word());
            status = CALL(fmi2DoStep)(c, time, atof(word()), fmi2True);
        } else if (IS("save")) {
            status = CALL(fmi2GetFMUstate)(c, &state);
        } else if (IS("restore")) {
            status = CALL(fmi2SetFMUstate)(c, state);
        } else if (IS("instantiate3")) {
            char *name = word(), *token = word(), *path = word();
            *slot = CALL(fmi3InstantiateCoSimulation)(name, token, path, 0, 0, 0, 0, NULL, 0, "host", logger3, NULL);
            status = *slot ? fmi3OK : fmi3Error;
        } else if (IS("initialize3")) {
            status = CALL(fmi3EnterInitializationMode)(c, 0, 0, 0, 0, 0);
            if (!status) status = CALL(fmi3ExitInitializationMode)(c);
        } else if (IS("fill3") || IS("sum3")) { /* a whole array: its value reference, its size, and what fills it */
            static double values[1000];
            fmi3ValueReference reference = atoi(word());
            int size = atoi(word());
            if (IS("fill3")) value = atof(word());
            for (int i = 0; i < size; i++) values[i] = value;
            status = IS("fill3") ? CALL(fmi3SetFloat64)(c, &reference, 1, values, size)
                                 : CALL(fmi3GetFloat64)(c, &reference, 1, values, size);
            for (int i = 0; i < size; i++) value += values[i];
        } else if (IS("step3")) {
            double time = atof(word());
            bool event, ended, early;
            status = CALL(fmi3DoStep)(c, time, atof(word()), 1, &event, &ended, &early, &value);
        } else if (IS("free3")) {
            CALL(fmi3FreeInstance)(c);
#ifndef _WIN32
        } else if (IS("fork")) { /* the child tries to end the instance, frees it, and leaves with the status it got */
            if (fork() == 0) {
                status = CALL(fmi2Terminate)(c);
                CALL(fmi2FreeInstance)(c);
                _exit(status);
            }
            wait(&status);
            status = WEXITSTATUS(status);
#endif
        } else {
            status = fmi2Fatal;
        }
        SAY("=\t%d\t%.17g\n", status, value);
    }
    return 0;
}

#ifdef _WIN32
void mainCRTStartup(void) { ExitProcess(serve()); }
#else
int main(void) { return serve(); }
#endif
