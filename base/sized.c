#include "base/sized.h"

#include <string.h>

#include "base/arithmetic.h"

enum {
    smallestSize = 4 * sizeof(size_t),
    largestSize = 4096
};

bool sxcReadSized(const void *callers, void *ours, size_t ourSize, const char *typeName,
                  SxcError *error)
{
    size_t size = callers ? *(const size_t *)callers : 0;
    memset(ours, 0, ourSize);
    if (size < smallestSize || size > largestSize || size % sizeof size)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "an %s is NULL, or its size is not set to sizeof(%s)", typeName, typeName);
    memcpy(ours, callers, sxcMin(size, ourSize));
    for (size_t i = ourSize; i < size; i++) {
        if (((const char *)callers)[i])
            return SXC_FAIL(error, sxcErrorInvalid,
                            "the %s sets fields that this release of the library lacks", typeName);
    }
    return true;
}
