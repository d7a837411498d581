#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/durable.h"
#include "base/error.h"
#include "base/file.h"
#include "tests/support/harness.h"

static const char *const suffixes[] = {NULL, ".new"};

/* The flushes so far, each with what "file" then held: "file:old folder:new ". */
static char flushes[256];
static const char *failingKind = "";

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

static int noteFlush(const char *kind)
{
    size_t used = strlen(flushes);
    sxcFormat(flushes + used, sizeof flushes - used, "%s:%s ", kind, textOf("file"));
    errno = EIO;
    return strcmp(kind, failingKind) == 0 ? -1 : 0;
}

/* These two take the place of the C library's. */
int fsync(int fd)
{
    struct stat status;
    MUST(fstat(fd, &status) == 0);
    return noteFlush(S_ISDIR(status.st_mode) ? "folder" : "file");
}

int syncfs(int fd)
{
    MUST(fcntl(fd, F_GETFD) >= 0);
    return noteFlush("all");
}

static size_t countFiles(void)
{
    size_t count = 0;
    DIR *folder = opendir(".");
    MUST(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count - 2;
}

/* Commits "new" as "file", which holds the old text or is missing. */
static int commitOver(const char *old, const char *suffix, unsigned flags)
{
    SxcTemporaryFile file;
    unlink("file");
    if (old)
        writeFile("file", old, strlen(old));
    flushes[0] = '\0';
    MUST(sxcOpenTemporary(&file, AT_FDCWD, "file", suffix, 0600) == 0);
    MUST(sxcWriteAll(file.fd, "new", 3) == 0);
    int problem = sxcCommitTemporary(&file, flags);
    CHECK_EQUAL(file.isCommitted, strcmp(textOf("file"), "new") == 0);
    CHECK_EQUAL(sxcCloseTemporary(&file), 0);
    return problem;
}

TEST(aCommitFlushesTheFileBeforeItsNameAndTheFolderAfter)
{
    static const struct {
        const char *old;
        const char *failingKind;
        unsigned flags;
        int problem;
        const char *flushes;
        const char *left;
    } cases[] = {{NULL, "", 0, 0, "file:none folder:new ", "new"},
                 {"old", "", 0, 0, "file:old folder:new ", "new"},
                 {NULL, "", sxcCommitNoReplace, 0, "file:none folder:new ", "new"},
                 {"old", "", sxcCommitNoReplace, EEXIST, "file:old ", "old"},
                 {NULL, "", sxcCommitFlushLater, 0, "", "new"},
                 {"old", "", sxcCommitFlushLater, 0, "file:old ", "new"},
                 {"old", "file", 0, EIO, "file:old ", "old"},
                 {"old", "folder", 0, EIO, "file:old folder:new ", "new"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        for (size_t j = 0; j < SXC_COUNT(suffixes); j++) {
            failingKind = cases[i].failingKind;
            CHECK_EQUAL(commitOver(cases[i].old, suffixes[j], cases[i].flags), cases[i].problem);
            CHECK_TEXT(flushes, cases[i].flushes);
            CHECK_TEXT(textOf("file"), cases[i].left);
            CHECK_EQUAL(countFiles(), 1);
        }
    }
    failingKind = "";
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
        CHECK_EQUAL(countFiles(), 1);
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
    CHECK_EQUAL(countFiles(), 0);
    CHECK_EQUAL(sxcOpenTemporary(&file, AT_FDCWD, name + 2, "x", 0600), 0);
    sxcCloseTemporary(&file);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, name + 1, "text", 4, 0600, 0), 0);
    CHECK_TEXT(textOf(name + 1), "text");
}

TEST(aNewFileThatIsNotDurableIsTakenBack)
{
    failingKind = "folder";
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, "file", "new", 3, 0600, sxcCommitNoReplace), EIO);
    CHECK_EQUAL(countFiles(), 0);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, "file", "new", 3, 0600, 0), EIO);
    CHECK_EQUAL(sxcWriteDurably(AT_FDCWD, "file", "next", 4, 0600, sxcCommitNoReplace), EEXIST);
    CHECK_TEXT(textOf("file"), "new");
    failingKind = "";
}

TEST(aRenameFlushesTheFolder)
{
    flushes[0] = '\0';
    CHECK_EQUAL(sxcRenameDurably("from", "file"), ENOENT);
    writeFile("from", "new", 3);
    CHECK_EQUAL(sxcRenameDurably("from", "file"), 0);
    CHECK_TEXT(flushes, "folder:new ");
}

TEST(eachFileSystemIsFlushedOnceEvenAfterAFailure)
{
    static const char *const folders[] = {".", "/proc", "."};
    SxcFileSystems written = {0};
    CHECK_EQUAL(sxcNoteFileSystem(&written, -1), EBADF);
    for (size_t i = 0; i < SXC_COUNT(folders); i++) {
        int folder = open(folders[i], O_PATH | O_CLOEXEC);
        CHECK_EQUAL(sxcNoteFileSystem(&written, folder), 0);
        close(folder);
    }
    flushes[0] = '\0';
    failingKind = "all";
    CHECK_EQUAL(sxcFlushFileSystems(&written), EIO);
    CHECK_EQUAL(sxcFlushFileSystems(&written), 0);
    CHECK_TEXT(flushes, "all:none all:none ");
    failingKind = "";
}
