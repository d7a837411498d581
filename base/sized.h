/* Structs that a caller fills start with their own size, so that they can grow. */
#ifndef SXC_BASE_SIZED_H
#define SXC_BASE_SIZED_H

#include "base/error.h"

/*
 * Copies the caller's struct to ours, with zeros for the fields that it is too old to have. It is
 * refused if it is so new that it sets a field that we lack.
 */
bool sxcReadSized(const void *callers, void *ours, size_t ourSize, const char *typeName,
                  SxcError *error);

#endif
