/* What the libFuzzer targets share. scripts/fuzz builds and runs them. */
#ifndef SXC_TESTS_FUZZ_H
#define SXC_TESTS_FUZZ_H

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/error.h"
#include "base/file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

typedef struct MemoryFile {
    int fd;
    char path[32];
} MemoryFile;

static inline MemoryFile makeFile(const void *bytes, size_t length)
{
    MemoryFile file = {.fd = memfd_create("fuzz", MFD_CLOEXEC)};
    if (sxcWriteAt(file.fd, bytes, length, 0) != 0)
        abort();
    sxcFormat(file.path, sizeof file.path, "/proc/self/fd/%d", file.fd);
    return file;
}

#endif
