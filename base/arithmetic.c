#include "base/arithmetic.h"

#include <assert.h>

static uint64_t gcd(uint64_t a, uint64_t b)
{
    while (b) {
        uint64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

uint64_t sxcLcm(uint64_t a, uint64_t b)
{
    assert(a > 0 && b > 0);
    uint64_t lcm;
    return sxcMultiply(a / gcd(a, b), b, &lcm) ? lcm : UINT64_MAX;
}

/* The inverse of value, which is coprime to modulus, by the extended Euclidean algorithm. */
static uint64_t inverse(uint64_t value, uint64_t modulus)
{
    int64_t remainder[2] = {(int64_t)modulus, (int64_t)(value % modulus)};
    int64_t factor[2] = {0, 1};
    while (remainder[1]) {
        int64_t quotient = remainder[0] / remainder[1];
        int64_t nextRemainder = remainder[0] - quotient * remainder[1];
        int64_t nextFactor = factor[0] - quotient * factor[1];
        remainder[0] = remainder[1];
        remainder[1] = nextRemainder;
        factor[0] = factor[1];
        factor[1] = nextFactor;
    }
    return (uint64_t)(factor[0] < 0 ? factor[0] + (int64_t)modulus : factor[0]);
}

uint64_t sxcGapToBoth(uint64_t a, uint32_t unitA, uint64_t b, uint32_t unitB)
{
    assert(unitA > 0 && unitB > 0);
    uint64_t gap = sxcGapTo(a, unitA);
    uint64_t missing = sxcGapTo(b % unitB + gap, unitB);
    if (missing == 0)
        return gap;
    uint64_t common = gcd(unitA, unitB);
    if (missing % common)
        return UINT64_MAX;
    uint64_t modulus = unitB / common;
    assert(modulus > 0);
    return gap + unitA * (missing / common * inverse(unitA / common, modulus) % modulus);
}
