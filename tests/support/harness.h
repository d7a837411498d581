/* Registers each TEST with CUnit. Every test starts in an empty folder of its own. */
#ifndef SXC_TESTS_HARNESS_H
#define SXC_TESTS_HARNESS_H

#include <stddef.h>
#include <stdint.h>

#include "base/arithmetic.h"
#include "base/vector.h"

#define TEST(name)                                                                                 \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void name##Registration(void)                              \
    {                                                                                              \
        registerTest(#name, name);                                                                 \
    }                                                                                              \
    static void name(void)

/* Each is true if it holds. A test goes on after a failure. */
#define CHECK(condition) checkThat(condition, #condition, __FILE__, __LINE__)
#define CHECK_EQUAL(actual, expected)                                                              \
    checkEqual((uint64_t)(actual), (uint64_t)(expected), #actual, __FILE__, __LINE__)
#define CHECK_TEXT(text, expected) checkText(text, expected, __FILE__, __LINE__)
#define CHECK_HAS(text, part) checkHas(text, part, __FILE__, __LINE__)
#define CHECK_BYTES(bytes, length, hex) checkBytes(bytes, length, hex, __FILE__, __LINE__)

/* For a test's own preparations, whose failure leaves nothing to test. */
#define MUST(condition) ((condition) ? (void)0 : giveUp(#condition, __FILE__, __LINE__))

void registerTest(const char *name, void (*run)(void));
bool checkThat(bool holds, const char *what, const char *file, unsigned line);
bool checkEqual(uint64_t actual, uint64_t expected, const char *what, const char *file,
                unsigned line);
bool checkText(const char *text, const char *expected, const char *file, unsigned line);
bool checkHas(const char *text, const char *part, const char *file, unsigned line);
bool checkBytes(const void *bytes, size_t length, const char *hex, const char *file, unsigned line);
[[noreturn]] void giveUp(const char *what, const char *file, unsigned line);

typedef struct Hex {
    uint8_t bytes[2048];
    size_t length;
} Hex;

/* Pairs of digits with any spaces. "00*12" is twelve zeros. */
Hex fromHex(const char *text);

typedef struct Random {
    uint64_t state;
} Random;

uint64_t randomBelow(Random *random, uint64_t bound);
void randomBytes(Random *random, uint8_t *bytes, size_t length);

#define PICK(random, array) ((array)[randomBelow(random, SXC_COUNT(array))])

void appendBytes(SxcBytes *bytes, const void *more, size_t length);
bool sameBytes(const SxcBytes *a, const void *b, size_t length);

void writeFile(const char *path, const void *bytes, size_t length);
SxcBytes readAll(int fd);
SxcBytes readFile(const char *path);

/* Removes a folder with all that is in it. */
void removeTree(const char *path);

#endif
