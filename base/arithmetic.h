/* Arithmetic on numbers that came from outside. */
#ifndef SXC_BASE_ARITHMETIC_H
#define SXC_BASE_ARITHMETIC_H

#include <stdckdint.h>
#include <stdint.h>
#include <string.h>

#define SXC_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define SXC_KIB (UINT64_C(1) << 10)
#define SXC_MIB (UINT64_C(1) << 20)
#define SXC_GIB (UINT64_C(1) << 30)

/* False on overflow. */
static inline bool sxcAdd(uint64_t a, uint64_t b, uint64_t *sum)
{
    return !ckd_add(sum, a, b);
}

/* False on overflow. */
static inline bool sxcMultiply(uint64_t a, uint64_t b, uint64_t *product)
{
    return !ckd_mul(product, a, b);
}

static inline uint64_t sxcMin(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t sxcMax(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* Whether length units from start lie inside size. */
static inline bool sxcFits(uint64_t start, uint64_t length, uint64_t size)
{
    return start <= size && length <= size - start;
}

static inline uint64_t sxcRoundDown(uint64_t value, uint64_t unit)
{
    return value - value % unit;
}

/* How far the next multiple of unit is: 0 if value is one. */
static inline uint64_t sxcGapTo(uint64_t value, uint64_t unit)
{
    uint64_t over = value % unit;
    return over ? unit - over : 0;
}

static inline uint64_t sxcRoundUp(uint64_t value, uint64_t unit)
{
    return value + sxcGapTo(value, unit);
}

static inline bool sxcIsZeros(const uint8_t *bytes, size_t length)
{
    return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* The least common multiple of two positive numbers, or UINT64_MAX if it overflows. */
uint64_t sxcLcm(uint64_t a, uint64_t b);

/*
 * The least x that makes a + x a multiple of unitA and b + x a multiple of unitB, or UINT64_MAX if
 * there is none.
 */
uint64_t sxcGapToBoth(uint64_t a, uint32_t unitA, uint64_t b, uint32_t unitB);

#endif
