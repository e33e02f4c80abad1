// Rust's standard library takes its random numbers from this DLL, which Wine 8 lacks. It is for tests only.
#include <windows.h>

BOOLEAN WINAPI SystemFunction036(void *buffer, ULONG len);

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *buffer, SIZE_T len) {
    return SystemFunction036(buffer, (ULONG)len);
}
