/* Stands in for python.exe under Wine. It checks its command line, then passes each request and reply through two
   FIFOs beside the script, at whose other ends a real worker runs on Linux. */
#include "../../windfmu/fmi/bridge/channel.h" /* first, since windows.h has a STATUS_PENDING of its own */

#define WIN32_LEAN_AND_MEAN
#include <wchar.h>
#include <windows.h>

static DWORD head[4];

static void pass(HANDLE from, HANDLE to, char *buffer, DWORD size) {
    static char chunk[4096];
    for (DWORD count, written; size; size -= count) {
        char *at = buffer ? buffer : chunk;
        if (!ReadFile(from, at, size < sizeof chunk ? size : sizeof chunk, &count, NULL) || !count) ExitProcess(7);
        if (!WriteFile(to, at, count, &written, NULL) || written != count) ExitProcess(8);
        if (buffer) buffer += count;
    }
}

static HANDLE beside(const wchar_t *script, const wchar_t *suffix, DWORD access) {
    static wchar_t path[4096];
    wcscat(wcscpy(path, script), suffix);
    HANDLE file = CreateFileW(path, access, FILE_SHARE_READ | FILE_SHARE_WRITE, NULL, OPEN_EXISTING, 0, NULL);
    if (file == INVALID_HANDLE_VALUE) ExitProcess(9);
    return file;
}

void mainCRTStartup(void) {
    static wchar_t script[4096];
    const wchar_t *option = wcsstr(GetCommandLineW(), L"\" -E \"");
    if (!option) ExitProcess(10);
    wcscpy(script, option + 6);
    script[wcslen(script) - 1] = L'\0';
    CloseHandle(beside(script, L"", GENERIC_READ));
    HANDLE requests = beside(script, L".requests", GENERIC_WRITE), replies = beside(script, L".replies", GENERIC_READ);
    HANDLE in = GetStdHandle(STD_INPUT_HANDLE), out = GetStdHandle(STD_OUTPUT_HANDLE);
    for (;;) {
        pass(in, requests, (char *)head, 8);
        pass(in, requests, NULL, head[1]);
        if (head[0] == CALL_SET_INPUTS) continue;
        do {
            pass(replies, out, (char *)head, 16);
            pass(replies, out, NULL, head[2] + head[3]);
        } while (head[1] == (DWORD)-1); /* pending */
    }
}
