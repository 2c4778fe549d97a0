/* What NumPy and pydantic call, and Wine 8 lacks. .ci/check-windows puts these into its own Wine prefix. */
#include <stddef.h>

#define EXPORT __declspec(dllexport)

typedef struct { float re, im; } Single;
typedef struct { double re, im; } Double;
void *LoadLibraryA(const char *), *GetProcAddress(void *, const char *);

int _DllMainCRTStartup(void *module, unsigned long reason, void *reserved) { return 1; }
int DllMainCRTStartup(void *module, unsigned long reason, void *reserved) { return 1; }

#ifdef RANDOM
EXPORT int ProcessPrng(void *bytes, size_t size) {
    char (*fill)(void *, unsigned long) = GetProcAddress(LoadLibraryA("advapi32"), "SystemFunction036");
    return fill(bytes, (unsigned long)size);
}
#else
EXPORT float crealf(Single z) { return z.re; }
EXPORT float cimagf(Single z) { return z.im; }
EXPORT double creal(Double z) { return z.re; }
EXPORT double cimag(Double z) { return z.im; }
#endif
