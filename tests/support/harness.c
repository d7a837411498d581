#include "tests/support/harness.h"

#include <CUnit/Basic.h>
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/number.h"

static struct {
    const char *name;
    void (*run)(void);
} tests[128];
static size_t testCount;
static char folder[PATH_MAX];

void registerTest(const char *name, void (*run)(void))
{
    MUST(testCount < SXC_COUNT(tests));
    tests[testCount].name = name;
    tests[testCount++].run = run;
}

void giveUp(const char *what, const char *file, unsigned line)
{
    fprintf(stderr, "%s:%u: cannot go on without %s\n", file, line, what);
    abort();
}

bool checkThat(bool holds, const char *what, const char *file, unsigned line)
{
    return CU_assertImplementation(holds, line, what, file, "", CU_FALSE);
}

bool checkEqual(uint64_t actual, uint64_t expected, const char *what, const char *file,
                unsigned line)
{
    char text[400];
    snprintf(text, sizeof text, "%s is %" PRIu64 " (0x%" PRIX64 "), not %" PRIu64, what, actual,
             actual, expected);
    return checkThat(actual == expected, text, file, line);
}

bool checkText(const char *text, const char *expected, const char *file, unsigned line)
{
    char message[2000];
    snprintf(message, sizeof message, "'%s' is not '%s'", text, expected);
    return checkThat(strcmp(text, expected) == 0, message, file, line);
}

bool checkHas(const char *text, const char *part, const char *file, unsigned line)
{
    char message[2000];
    snprintf(message, sizeof message, "'%s' lacks '%s'", text, part);
    return checkThat(strstr(text, part), message, file, line);
}

bool checkBytes(const void *bytes, size_t length, const char *hex, const char *file, unsigned line)
{
    Hex expected = fromHex(hex);
    char text[2 * sizeof expected.bytes + 1];
    sxcFormatHex(text, bytes, sxcMin(length, sizeof expected.bytes));
    return checkThat(length == expected.length && memcmp(bytes, expected.bytes, length) == 0, text,
                     file, line);
}

Hex fromHex(const char *text)
{
    Hex hex = {{0}, 0};
    while (*(text += strspn(text, " "))) {
        MUST(sxcHexDigit(text[0]) >= 0 && sxcHexDigit(text[1]) >= 0);
        int byte = sxcHexDigit(text[0]) * 16 + sxcHexDigit(text[1]);
        char *end = (char *)text + 2;
        size_t count = *end == '*' ? strtoul(end + 1, &end, 10) : 1;
        MUST(hex.length + count <= sizeof hex.bytes);
        memset(hex.bytes + hex.length, byte, count);
        hex.length += count;
        text = end;
    }
    return hex;
}

/* SplitMix64. */
static uint64_t randomWord(Random *random)
{
    uint64_t word = random->state += UINT64_C(0x9E3779B97F4A7C15);
    word = (word ^ word >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ word >> 27) * UINT64_C(0x94D049BB133111EB);
    return word ^ word >> 31;
}

uint64_t randomBelow(Random *random, uint64_t bound)
{
    MUST(bound > 0);
    return randomWord(random) % bound;
}

void randomBytes(Random *random, uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i += sizeof(uint64_t)) {
        uint64_t word = randomWord(random);
        memcpy(bytes + i, &word, sxcMin(sizeof word, length - i));
    }
}

void appendBytes(SxcBytes *bytes, const void *more, size_t length)
{
    MUST(SXC_RESERVE(bytes, bytes->count + length + 1) && bytes->items);
    if (more)
        memcpy(bytes->items + bytes->count, more, length);
    else
        memset(bytes->items + bytes->count, 0, length);
    bytes->count += length;
}

bool sameBytes(const SxcBytes *a, const void *b, size_t length)
{
    return a->count == length && (length == 0 || memcmp(a->items, b, length) == 0);
}

void writeFile(const char *path, const void *bytes, size_t length)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
    MUST(fd >= 0 && sxcWriteAll(fd, bytes, length) == 0 && close(fd) == 0);
}

SxcBytes readAll(int fd)
{
    SxcBytes bytes = {0};
    struct stat status;
    MUST(fstat(fd, &status) == 0);
    appendBytes(&bytes, NULL, (size_t)status.st_size);
    MUST(sxcReadAt(fd, bytes.items, bytes.count, 0) == 0);
    return bytes;
}

SxcBytes readFile(const char *path)
{
    int fd = open(path, O_RDONLY);
    MUST(fd >= 0);
    SxcBytes bytes = readAll(fd);
    close(fd);
    return bytes;
}

static void enterFolder(void)
{
    const char *parent = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/sxc-test-XXXXXX", parent ? parent : "/tmp");
    MUST(mkdtemp(folder) && chdir(folder) == 0);
}

static int removeEntry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

void removeTree(const char *path)
{
    MUST(nftw(path, removeEntry, 8, FTW_DEPTH | FTW_PHYS) == 0);
}

static void leaveFolder(void)
{
    MUST(chdir("/") == 0);
    removeTree(folder);
    if (getenv("SXC_STOP_AT_FAILURE") && CU_get_number_of_failures() > 0) {
        CU_basic_show_failures(CU_get_failure_list());
        exit(EXIT_FAILURE);
    }
}

/* With an argument, runs only the tests whose names hold it. */
int main(int count, char **arguments)
{
    MUST(setenv("SXC_SITE", "", 1) == 0 && CU_initialize_registry() == CUE_SUCCESS);
    CU_pSuite suite =
        CU_add_suite_with_setup_and_teardown(arguments[0], NULL, NULL, enterFolder, leaveFolder);
    for (size_t i = 0; i < testCount; i++) {
        if (count < 2 || strstr(tests[i].name, arguments[1]))
            MUST(CU_add_test(suite, tests[i].name, tests[i].run));
    }
    CU_basic_set_mode(CU_BRM_VERBOSE);
    CU_basic_run_tests();
    bool passed = CU_get_number_of_failures() == 0 && CU_get_number_of_asserts() > 0;
    CU_cleanup_registry();
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
