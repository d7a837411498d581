#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/durable.h"
#include "base/error.h"
#include "base/file.h"
#include "tests/support/harness.h"
#include "tests/support/mishaps/mishaps.h"

static const char *const suffixes[] = {NULL, ".new"};

static const char *textOf(const char *path)
{
    static char text[16];
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return "none";
    ssize_t length = read(fd, text, sizeof text - 1);
    close(fd);
    text[length < 0 ? 0 : length] = '\0';
    return text;
}

static size_t countFiles(const char *path)
{
    size_t count = 0;
    DIR *folder = opendir(path);
    MUST(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count - 2;
}

/* The folder "disk" durably holds "file" with the old text, or nothing. */
static void startWith(const char *old)
{
    unlink("disk/file");
    unlink("disk/file.new");
    mkdir("disk", 0700);
    if (old)
        writeFile("disk/file", old, strlen(old));
    watchFolder("disk");
    trackFlushes();
}

static void cutPower(Share names)
{
    planMishap((MishapPlan){0});
    losePower((Survivors){.names = names, .data = shareNone});
    restorePower();
}

static int commitNew(const char *suffix, unsigned flags)
{
    SxcTemporaryFile file;
    int problem = sxcOpenTemporary(&file, AT_FDCWD, "disk/file", suffix, 0600);
    if (!problem)
        problem = sxcWriteAll(file.fd, "new", 3);
    if (!problem)
        problem = sxcCommitTemporary(&file, flags);
    bool wasStruck = struckCall();
    int closing = sxcCloseTemporary(&file);
    bool closeWasStruck = !wasStruck && struckCall();
    CHECK_EQUAL(closing, closeWasStruck ? EIO : 0);
    return problem;
}

/* Fails each call in turn. A success survives a cut, and a failure leaves the old file or the new.
 */
static void sweepCommit(const char *old, const char *suffix, unsigned flags)
{
    const char *before = old ? old : "none";
    for (uint64_t nth = 1;; nth++) {
        startWith(old);
        planMishap((MishapPlan){failsOnce, callFile, .nth = nth});
        int problem = commitNew(suffix, flags);
        bool wasStruck = struckCall();
        cutPower(problem ? shareAll : shareNone);
        const char *left = textOf("disk/file");
        if (!problem || strcmp(left, "new") != 0)
            CHECK_TEXT(left, problem ? before : "new");
        CHECK_EQUAL(countFiles("disk"), strcmp(left, "none") != 0);
        if (!wasStruck) {
            CHECK(!problem && nth > 4);
            return;
        }
    }
}

TEST(aCommitIsWholeAndDurableWhicheverCallFails)
{
    for (size_t i = 0; i < SXC_COUNT(suffixes); i++) {
        sweepCommit(NULL, suffixes[i], 0);
        sweepCommit("old", suffixes[i], 0);
        sweepCommit(NULL, suffixes[i], sxcCommitNoReplace);
    }
}

TEST(aTakenNameIsKeptIfAsked)
{
    for (size_t i = 0; i < SXC_COUNT(suffixes); i++) {
        startWith("old");
        CHECK_EQUAL(commitNew(suffixes[i], sxcCommitNoReplace), EEXIST);
        cutPower(shareAll);
        CHECK_TEXT(textOf("disk/file"), "old");
        CHECK_EQUAL(countFiles("disk"), 1);
    }
}

TEST(flushingLaterStillFlushesAFileThatReplacesOne)
{
    for (size_t i = 0; i < SXC_COUNT(suffixes); i++) {
        startWith("old");
        CHECK_EQUAL(commitNew(suffixes[i], sxcCommitFlushLater), 0);
        cutPower(shareAll);
        CHECK_TEXT(textOf("disk/file"), "new");
        startWith(NULL);
        planMishap((MishapPlan){failsOnce, callFlush, .nth = 1});
        CHECK_EQUAL(commitNew(suffixes[i], sxcCommitFlushLater), 0);
        CHECK(!struckCall());
        CHECK_TEXT(textOf("disk/file"), "new");
        cutPower(shareNone);
    }
}

TEST(aFileThatIsNotCommittedLeavesNothing)
{
    SxcTemporaryFile file = {0};
    CHECK_EQUAL(sxcCloseTemporary(&file), 0);
    MUST(mkdir("folder", 0700) == 0);
    for (size_t i = 0; i < SXC_COUNT(suffixes); i++) {
        MUST(sxcOpenTemporary(&file, AT_FDCWD, "folder", suffixes[i], 0600) == 0);
        CHECK_EQUAL(sxcCommitTemporary(&file, 0), EISDIR);
        CHECK_EQUAL(sxcCloseTemporary(&file), 0);
        CHECK_EQUAL(countFiles("."), 1);
    }
}

TEST(aLeftoverIsRemovedButOneInUseIsRefused)
{
    SxcTemporaryFile first;
    SxcTemporaryFile second;
    struct stat status;
    writeFile("other", "other", 5);
    MUST(link("other", "file.new") == 0);
    MUST(sxcOpenTemporary(&first, AT_FDCWD, "file", ".new", 0600) == 0);
    MUST(sxcWriteAll(first.fd, "new", 3) == 0);
    CHECK_EQUAL(sxcOpenTemporary(&second, AT_FDCWD, "file", ".new", 0600), EWOULDBLOCK);
    CHECK_EQUAL(sxcCloseTemporary(&second), 0);
    CHECK_TEXT(textOf("file.new"), "new");
    CHECK_EQUAL(sxcCommitTemporary(&first, 0), 0);
    MUST(sxcOpenTemporary(&second, AT_FDCWD, "file", ".new", 0600) == 0);
    sxcCloseTemporary(&first);
    CHECK_TEXT(textOf("file.new"), "");
    sxcCloseTemporary(&second);
    CHECK_TEXT(textOf("other"), "other");
    CHECK(stat("file", &status) == 0 && (status.st_mode & ACCESSPERMS) == 0600);
    MUST(symlink("other", "file.new") == 0);
    CHECK_EQUAL(sxcOpenTemporary(&first, AT_FDCWD, "file", ".new", 0600), ELOOP);
}

TEST(aPathMustNameAFile)
{
    SxcTemporaryFile file;
    char name[NAME_MAX + 2];
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, "", "", 0, 0600, 0), ENOENT);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, "missing/file", "", 0, 0600, 0), ENOENT);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, "./", "", 0, 0600, 0), EISDIR);
    sxcFormat(name, sizeof name, "%0*d", NAME_MAX + 1, 0);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, name, "", 0, 0600, 0), ENAMETOOLONG);
    CHECK_EQUAL(sxcOpenTemporary(&file, AT_FDCWD, name + 1, "x", 0600), ENAMETOOLONG);
    CHECK_EQUAL(countFiles("."), 0);
    CHECK_EQUAL(sxcOpenTemporary(&file, AT_FDCWD, name + 2, "x", 0600), 0);
    sxcCloseTemporary(&file);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, name + 1, "text", 4, 0600, 0), 0);
    CHECK_TEXT(textOf(name + 1), "text");
}

TEST(aNewFileThatIsNotDurableIsTakenBack)
{
    for (unsigned flags = 0; flags <= sxcCommitNoReplace; flags++) {
        startWith(NULL);
        planMishap((MishapPlan){failsOnce, callFlush, .nth = 2});
        CHECK(sxcWriteDurably(AT_FDCWD, "disk/file", "new", 3, 0600, flags) != 0);
        CHECK_TEXT(textOf("disk/file"), flags ? "none" : "new");
        cutPower(shareNone);
    }
}

TEST(aRenameIsDurable)
{
    startWith("old");
    CHECK_EQUAL(sxcRenameDurably("disk/absent", "disk/file"), ENOENT);
    CHECK_EQUAL(sxcRenameDurably("disk/file", "disk/renamed"), 0);
    cutPower(shareNone);
    CHECK_TEXT(textOf("disk/renamed"), "old");
}

TEST(eachFileSystemIsNotedOnceAndFlushed)
{
    static const char *const folders[] = {"/proc", "disk", "disk"};
    for (uint64_t nth = 0; nth <= 1; nth++) {
        SxcFileSystems written = {0};
        startWith(NULL);
        CHECK_EQUAL(sxcNoteFileSystem(&written, -1), EBADF);
        for (size_t i = 0; i < SXC_COUNT(folders); i++) {
            int folder = open(folders[i], O_PATH | O_CLOEXEC);
            CHECK_EQUAL(sxcNoteFileSystem(&written, folder), 0);
            close(folder);
        }
        CHECK_EQUAL(written.count, 2);
        CHECK_EQUAL(commitNew(NULL, sxcCommitFlushLater), 0);
        planMishap((MishapPlan){failsOnce, callFlush, .nth = nth});
        CHECK_EQUAL(sxcFlushFileSystems(&written) != 0, nth);
        CHECK_EQUAL(written.count, 0);
        cutPower(shareNone);
        CHECK_TEXT(textOf("disk/file"), nth ? "none" : "new");
    }
}
