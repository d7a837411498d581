#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backup/index.h"
#include "tests/support/harness.h"

static const SxcIndexHead head = {"0123456789abcdef0123456789abcdef", 1024, 2, 3};

static const SxcLine lines[] = {
    {sxcLineFolder, 1024, 512, 7, 4096, 99, "."},
    {sxcLineFile, 1536, 0, UINT64_MAX / 4 * 3, 1, 2, "./ a\x1f\n\r100%41 \xff"},
    {sxcLineTape, 2048, .path = "."}};

static void startIndex(SxcIndex *index, const char *path)
{
    *index = (SxcIndex){.head = head};
    MUST(sxcCreateIndex(index, path, &SXC_NO_ERROR));
    sxcWriteIndexHead(index);
    for (size_t i = 0; i < SXC_COUNT(lines); i++)
        sxcWriteLine(index, &lines[i]);
}

static void writeIndex(const char *path)
{
    SxcIndex index;
    startIndex(&index, path);
    MUST(sxcFinishIndex(&index, 5120, &SXC_NO_ERROR));
    sxcCloseIndex(&index);
}

static SxcError errorOfOpening(const char *path)
{
    SxcIndex index = {0};
    SxcError error = SXC_NO_ERROR;
    bool isOpen = sxcOpenIndex(&index, path, &error);
    CHECK_EQUAL(isOpen, error.status == sxcOk);
    sxcCloseIndex(&index);
    return error;
}

static SxcError errorOfCreating(const char *path)
{
    SxcIndex index = {0};
    SxcError error = SXC_NO_ERROR;
    bool isCreated = sxcCreateIndex(&index, path, &error);
    CHECK_EQUAL(isCreated, error.status == sxcOk);
    sxcCloseIndex(&index);
    return error;
}

static bool holds(const char *path, const char *part)
{
    SxcBytes bytes = readFile(path);
    bool found = memmem(bytes.items, bytes.count, part, strlen(part));
    free(bytes.items);
    return found;
}

TEST(whatIsWrittenIsReadBack)
{
    SxcIndex index = {0};
    SxcError error = SXC_NO_ERROR;
    struct stat status;
    writeIndex("index");
    CHECK(stat("index", &status) == 0 && (status.st_mode & ACCESSPERMS) == 0600);
    CHECK(holds("index", "sxc-index 1 1024 2 3 0123456789abcdef0123456789abcdef\nd 1024 512 7 "));
    CHECK(holds("index", " 1 2 ./ a%1F%0A%0D100%2541 \xff\n"));
    MUST(sxcOpenIndex(&index, "index", &error));
    CHECK_TEXT(index.head.id, head.id);
    CHECK(index.head.recordSize == 1024 && index.head.archiveNumber == 2 && index.head.seek == 3);
    for (size_t i = 0; i < SXC_COUNT(lines); i++) {
        const SxcLine *line = &index.line;
        CHECK_EQUAL(line->kind, lines[i].kind);
        CHECK(line->offset == lines[i].offset && line->length == lines[i].length);
        CHECK(line->inode == lines[i].inode && line->size == lines[i].size);
        CHECK_EQUAL(line->changed, lines[i].changed);
        CHECK_TEXT(line->path, lines[i].path);
        MUST(sxcReadLine(&index, &error));
    }
    CHECK(index.line.kind == sxcLineEnd && index.line.offset == 5120);
    sxcCloseIndex(&index);
}

/* The checksum does not cover the version, or the rest of the end line. */
TEST(anyChangedOrMissingByteIsRefused)
{
    writeIndex("index");
    SxcBytes whole = readFile("index");
    const uint8_t *endLine = memmem(whole.items, whole.count, "\ne ", 3);
    size_t version = strlen("sxc-index ");
    for (size_t at = 0; at < (size_t)(endLine - whole.items) + 2; at++) {
        whole.items[at] ^= 1;
        writeFile("changed", whole.items, whole.count);
        whole.items[at] ^= 1;
        if (at != version)
            CHECK_EQUAL(errorOfOpening("changed").status, sxcErrorInvalid);
    }
    for (size_t length = 0; length < whole.count - strlen(".\n"); length++) {
        writeFile("short", whole.items, length);
        CHECK_EQUAL(errorOfOpening("short").status, sxcErrorInvalid);
    }
    free(whole.items);
}

TEST(eachRefusalSaysWhatIsWrong)
{
    static const char *const cases[][2] = {
        {"precious\n", "the index file is some other file"},
        {"sxc-index 2 what follows may differ\n", "the index file is from a later release of sxc"},
        {"sxc-index 1 512 1\n", "the index file is damaged"},
        {"sxc-index 1 0 1 0 id\n", "the index file is damaged"},
        {"sxc-index 1 512 1 0 id\n", "the index file is damaged or cut short"},
        {"sxc-index 1 512 1 0 id\nf 1 2 3 4 ./a\n", "the index file is damaged or cut short"},
        {"sxc-index 1 512 1 0 id\ne 0 0 0 0 0 .\n", "the index file is damaged"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        writeFile("file", cases[i][0], strlen(cases[i][0]));
        SxcError error = errorOfOpening("file");
        CHECK_EQUAL(error.status, sxcErrorInvalid);
        CHECK_TEXT(error.message, cases[i][1]);
    }
    SxcError error = errorOfOpening("absent");
    CHECK_EQUAL(error.status, sxcErrorIo);
    CHECK_HAS(error.message, "cannot open the index absent: No such file");
    error = errorOfOpening(".");
    CHECK_EQUAL(error.status, sxcErrorIo);
    CHECK_HAS(error.message, "cannot read the index .: ");
}

TEST(onlyAnIndexOrAnEmptyFileIsReplaced)
{
    writeFile("empty", "", 0);
    writeIndex("empty");
    writeIndex("empty");
    CHECK_EQUAL(errorOfOpening("empty").status, sxcOk);
    writeFile("other", "sxc-index", strlen("sxc-index"));
    MUST(mkfifo("pipe", 0600) == 0);
    MUST(symlink("loop", "loop") == 0);
    CHECK_TEXT(errorOfCreating("other").message, "the index other would replace some other file");
    CHECK_EQUAL(errorOfCreating("pipe").status, sxcErrorInvalid);
    CHECK_EQUAL(errorOfCreating(".").status, sxcErrorInvalid);
    CHECK_HAS(errorOfCreating("loop").message, "cannot create the index loop: Too many levels");
    CHECK_HAS(errorOfCreating("absent/index").message, "cannot create the index absent/index: No");
}

TEST(aFileThatAppearsMeanwhileIsNotReplaced)
{
    SxcIndex index;
    SxcError error = SXC_NO_ERROR;
    startIndex(&index, "index");
    writeFile("index", "precious", 8);
    CHECK(!sxcFinishIndex(&index, 0, &error));
    CHECK_HAS(error.message, "would replace some other file");
    sxcCloseIndex(&index);
    CHECK(holds("index", "precious"));
    CHECK(access("index.sxc-draft", F_OK) != 0);
}

TEST(twoBackupsCannotWriteOneIndex)
{
    SxcIndex first;
    startIndex(&first, "index");
    SxcError error = errorOfCreating("index");
    CHECK_EQUAL(error.status, sxcErrorInUse);
    CHECK_TEXT(error.message, "another backup is writing the index index");
    CHECK(sxcFinishIndex(&first, 0, &error));
    sxcCloseIndex(&first);
    CHECK_EQUAL(errorOfOpening("index").status, sxcOk);
}

TEST(anIndexThatIsCutWhileItIsReadIsRefused)
{
    SxcIndex index = {0};
    SxcError error = SXC_NO_ERROR;
    writeIndex("index");
    MUST(sxcOpenIndex(&index, "index", &error));
    MUST(truncate("index", 60) == 0);
    MUST(fflush(index.file) == 0);
    CHECK(!sxcReadToIndexEnd(&index, &error));
    CHECK_HAS(error.message, "cut short");
    sxcCloseIndex(&index);
}
