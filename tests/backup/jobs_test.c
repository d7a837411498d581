/* Whole backups and restores in one process, on images and through the host. */
#include <archive.h>
#include <archive_entry.h>
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backup/backup.h"
#include "backup/extract.h"
#include "base/file.h"
#include "tests/support/harness.h"
#include "tests/support/mishaps/mishaps.h"

static SxcArchiveTotals totals;
static char notices[2048]; /* of the last job: "KIND PATH: TEXT" on each line */
static char listed[1024];  /* of the last job: the paths */

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    static const char *const kinds[] = {"changed", "skipped", "failed"};
    (void)context;
    size_t used = strlen(notices);
    sxcFormat(notices + used, sizeof notices - used, "%s %s: %s\n", kinds[notice], path, text);
}

static void onListed(void *context, const SxcListed *member)
{
    (void)context;
    size_t used = strlen(listed);
    sxcFormat(listed + used, sizeof listed - used, "%s%s ", member->isDeleted ? "-" : "",
              member->path);
}

static void complete(SxcArchiveJob *job, const char *directory)
{
    job->directory = job->directory ? job->directory : directory;
    job->tape = job->tape ? job->tape : "t.tap";
    job->onNotice = onNotice;
    job->command.siteFile = "";
    notices[0] = listed[0] = '\0';
}

/* From ./tree to ./t.tap, unless the job says otherwise. */
static SxcStatus backUp(SxcBackupJob job)
{
    complete(&job.archive, "tree");
    job.overwrites |= !job.appends;
    return sxcBackUp(&job, &totals);
}

/* From ./t.tap to ./got, unless the job says otherwise. */
static SxcStatus restore(SxcRestoreJob job)
{
    complete(&job.archive, "got");
    return sxcRestore(&job, &totals);
}

static const char *listing(void)
{
    restore((SxcRestoreJob){.onListed = onListed});
    return listed;
}

static void put(const char *path, const char *text)
{
    writeFile(path, text, strlen(text));
}

static const char *textOf(const char *path)
{
    static char text[64];
    if (access(path, F_OK) != 0)
        return "(missing)";
    SxcBytes bytes = readFile(path);
    appendBytes(&bytes, "", 1);
    sxcFormat(text, sizeof text, "%s", (char *)bytes.items);
    free(bytes.items);
    return text;
}

static struct stat statusOf(const char *path)
{
    struct stat status = {0};
    CHECK(lstat(path, &status) == 0);
    return status;
}

static size_t countEntries(const char *path)
{
    size_t count = 0;
    DIR *folder = opendir(path);
    MUST(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count - 2;
}

static void makeTree(void)
{
    MUST(mkdir("tree", 0700) == 0 && mkdir("tree/a", 0700) == 0);
    put("tree/a/file", "first");
    put("tree/z", "last");
}

TEST(aRecordIsWholeBlocksFromOneKibibyteToBelowSixteenMebibytes)
{
    static const uint64_t refused[] = {512, 1023, 1025, 16 * SXC_MIB};
    makeTree();
    for (size_t i = 0; i < SXC_COUNT(refused); i++) {
        CHECK_EQUAL(backUp((SxcBackupJob){.recordSize = refused[i]}), sxcErrorInvalid);
        CHECK_HAS(totals.result.message, "the record size must be");
    }
    CHECK_EQUAL(backUp((SxcBackupJob){.appends = true, .overwrites = true}), sxcErrorInvalid);
    CHECK(!totals.result.started && access("t.tap", F_OK) != 0);
    CHECK_EQUAL(backUp((SxcBackupJob){.recordSize = 1024}), sxcOk);
    CHECK(totals.files == 2 && totals.folders == 2 && totals.fileBytes == 9);
    CHECK_EQUAL(backUp((SxcBackupJob){.recordSize = 16 * SXC_MIB - 512}), sxcOk);
    CHECK_EQUAL(totals.result.bytesWritten, 16 * SXC_MIB - 512);
}

static bool isCancelledAtZero(void *context)
{
    unsigned *left = context;
    if (*left == 0)
        return true;
    --*left;
    return false;
}

TEST(aCancelledJobLeavesNoIndexAndNoPartOfAFile)
{
    unsigned left;
    SxcCommand command = {.context = &left, .isCancelled = isCancelledAtZero};
    makeTree();
    for (unsigned calls = 0; calls < 4; calls++) {
        left = calls;
        CHECK_EQUAL(backUp((SxcBackupJob){.archive = {command, .index = "index"}}),
                    sxcErrorCancelled);
        CHECK(access("index", F_OK) != 0 && access("index.sxc-draft", F_OK) != 0);
    }
    MUST(backUp((SxcBackupJob){.recordSize = 1024}) == sxcOk);
    MUST(mkdir("got", 0700) == 0);
    put("got/z", "old");
    SxcStatus status = sxcErrorCancelled;
    unsigned calls = 0;
    for (; status == sxcErrorCancelled; calls++) {
        left = calls;
        status = restore((SxcRestoreJob){.archive.command = command});
        CHECK(strcmp(textOf("got/z"), "old") == 0 || strcmp(textOf("got/z"), "last") == 0);
        CHECK(access("got/.sxc-draft.0", F_OK) != 0);
    }
    CHECK(status == sxcOk && calls > 5);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    SxcProgress *last = context;
    CHECK(progress->doneBytes >= last->doneBytes && progress->doneBytes <= progress->totalBytes);
    *last = *progress;
}

TEST(progressByAnIndexEndsAtItsTotal)
{
    SxcProgress last = {0};
    const char *path = "a";
    makeTree();
    MUST(backUp((SxcBackupJob){.archive.index = "index", .recordSize = 1024}) == sxcOk);
    SxcArchiveJob archive = {{.context = &last, .onProgress = onProgress}, .index = "index"};
    CHECK_EQUAL(restore((SxcRestoreJob){archive, &path, .pathCount = 1}), sxcOk);
    CHECK(last.totalBytes > 0 && last.doneBytes == last.totalBytes);
    CHECK(totals.files == 1 && totals.folders == 1 && totals.result.durableBytes == 5);
}

static bool refuseTape(void *context, const char *id, bool isFirstOnIt)
{
    (void)context;
    CHECK(strlen(id) == 32 && !isFirstOnIt);
    return false;
}

TEST(aTapeThatTheCallerCannotRecordIsNotWritten)
{
    makeTree();
    MUST(backUp((SxcBackupJob){0}) == sxcOk);
    off_t size = statusOf("t.tap").st_size;
    CHECK_EQUAL(backUp((SxcBackupJob){.appends = true, .onTape = refuseTape}), sxcErrorCallback);
    CHECK_EQUAL(statusOf("t.tap").st_size, size);
}

TEST(aSocketIsSkippedAndIsNoFailure)
{
    makeTree();
    MUST(mknod("tree/socket", S_IFSOCK | 0600, 0) == 0);
    CHECK_EQUAL(backUp((SxcBackupJob){0}), sxcOk);
    CHECK_TEXT(notices, "skipped ./socket: it is a socket\n");
    CHECK_TEXT(listing(), ". ./a ./a/file ./z ");
}

static bool deleteOnSecondCall(void *context)
{
    unsigned *calls = context;
    if (++*calls == 2)
        MUST(unlink("tree/z") == 0);
    return false;
}

TEST(aFileThatIsDeletedDuringTheWalkCountsAsDeleted)
{
    unsigned calls = 0;
    SxcCommand command = {.context = &calls, .isCancelled = deleteOnSecondCall};
    makeTree();
    MUST(backUp((SxcBackupJob){.archive.index = "index"}) == sxcOk);
    CHECK_EQUAL(backUp((SxcBackupJob){.archive.command = command, .since = "index"}), sxcOk);
    CHECK_TEXT(notices, "skipped ./z: it was deleted before it could be read\n");
    CHECK_TEXT(listing(), ". ./a -./z ");
}

static unsigned changesLeft;

/* An attempt reads the file twice: to wait for writers, and for its bytes. */
static void changeFileAtSecondRead(void)
{
    planMishap((MishapPlan){stopsProcess, callRead, changesLeft > 0 ? 2 : 0, "a/file"});
}

static void changeFile(void)
{
    beginOwnCalls();
    int fd = open("tree/a/file", O_WRONLY | O_APPEND | O_CLOEXEC);
    MUST(sxcWriteAll(fd, "+", 1) == 0);
    close(fd);
    endOwnCalls();
    changesLeft--;
    changeFileAtSecondRead();
}

TEST(aFileThatChangesWhileItIsReadGetsThreeAttempts)
{
    static const char again[] =
        "changed ./a/file: it changed while it was copied, and was saved again\n";
    static const char *const expected[][2] = {
        {"", "first"},
        {again, "first+"},
        {again, "first++"},
        {"failed ./a/file: it kept changing; what is saved of it may be wrong\n", "first++"}};
    makeTree();
    watchFolder("tree");
    replaceStop(changeFile);
    for (unsigned changes = 0; changes < SXC_COUNT(expected); changes++) {
        SxcStatus status = changes < 3 ? sxcOk : sxcErrorIncomplete;
        put("tree/a/file", "first");
        changesLeft = changes;
        changeFileAtSecondRead();
        CHECK_EQUAL(backUp((SxcBackupJob){0}), status);
        CHECK_TEXT(notices, expected[changes][0]);
        CHECK_EQUAL(restore((SxcRestoreJob){0}), status);
        CHECK_TEXT(textOf("got/a/file"), expected[changes][1]);
        CHECK_TEXT(listing(), ". ./a ./a/file ./z ");
    }
    replaceStop(NULL);
}

TEST(aNameThatCannotBeReadIsNoTargetForLinksAndIsSavedNextTime)
{
    static const struct {
        MishapPlan plan;
        const char *notice;
        SxcStatus restored;
    } cases[] = {{{failsOnce, callOpen, 1, "a/file"}, "failed ./a/file: cannot read it: ", sxcOk},
                 {{failsFromThenOn, callRead, 1, "a/file"},
                  "; what is saved of it may be wrong",
                  sxcErrorIncomplete}};
    makeTree();
    MUST(link("tree/a/file", "tree/link") == 0);
    watchFolder("tree");
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        planMishap(cases[i].plan);
        CHECK_EQUAL(backUp((SxcBackupJob){.archive.index = "index"}), sxcErrorIncomplete);
        planMishap((MishapPlan){0});
        CHECK_HAS(notices, cases[i].notice);
        CHECK_HAS(totals.result.message, "could not be saved; the rest is done");
        CHECK_EQUAL(restore((SxcRestoreJob){0}), cases[i].restored);
        CHECK_TEXT(textOf("got/z"), "last");
        CHECK_EQUAL(backUp((SxcBackupJob){.since = "index"}), sxcOk);
        CHECK_EQUAL(restore((SxcRestoreJob){0}), sxcOk);
        CHECK_TEXT(textOf("got/a/file"), "first");
        CHECK_TEXT(textOf("got/link"), "first");
    }
}

TEST(deletionsReachOnlyTheWantedPaths)
{
    const char *paths[] = {"a/file", "absent"};
    makeTree();
    put("tree/a/other", "other");
    MUST(backUp((SxcBackupJob){.archive.index = "index"}) == sxcOk);
    MUST(restore((SxcRestoreJob){0}) == sxcOk);
    MUST(rename("tree/a", "a") == 0 && unlink("tree/z") == 0);
    MUST(backUp((SxcBackupJob){.since = "index"}) == sxcOk);
    CHECK_EQUAL(totals.deleted, 4);
    CHECK_EQUAL(restore((SxcRestoreJob){.paths = paths, .pathCount = 2}), sxcErrorIncomplete);
    CHECK_TEXT(
        notices,
        "failed ./absent: it is not in this archive, whose paths start in the saved folder\n");
    CHECK(totals.deleted == 1 && totals.result.started);
    CHECK_TEXT(textOf("got/a/file"), "(missing)");
    CHECK_TEXT(textOf("got/a/other"), "other");
    CHECK_TEXT(textOf("got/z"), "last");
    CHECK_EQUAL(restore((SxcRestoreJob){.paths = paths, .pathCount = 2, .mayLackPaths = true}),
                sxcOk);
    CHECK_EQUAL(totals.deleted, 0);
}

typedef struct Crafted {
    const char *path;
    mode_t mode;        /* with the type */
    const char *target; /* of a link. A plain file with one is a hard link. */
    const char *group;
} Crafted;

/* Writes ./t.tap as another program's archive. A plain file holds its own path. */
static void craft(const Crafted *members, size_t count)
{
    struct archive *archive = archive_write_new();
    MUST(archive && archive_write_set_format_pax(archive) == ARCHIVE_OK);
    MUST(archive_write_open_filename(archive, "t.tap") == ARCHIVE_OK);
    for (const Crafted *member = members; member < members + count; member++) {
        struct archive_entry *entry = archive_entry_new();
        size_t size = S_ISREG(member->mode) && !member->target ? strlen(member->path) + 1 : 0;
        archive_entry_set_pathname(entry, member->path);
        archive_entry_set_mode(entry, member->mode);
        archive_entry_set_size(entry, (la_int64_t)size);
        archive_entry_set_uid(entry, geteuid());
        archive_entry_set_gid(entry, getegid());
        archive_entry_set_gname(entry, member->group);
        archive_entry_set_mtime(entry, 1000 + (member - members), 5);
        archive_entry_set_atime(entry, 2000, 7);
        if (S_ISLNK(member->mode))
            archive_entry_set_symlink(entry, member->target);
        else if (member->target)
            archive_entry_set_hardlink(entry, member->target);
        MUST(archive_write_header(archive, entry) == ARCHIVE_OK);
        MUST(archive_write_data(archive, member->path, size) == (la_ssize_t)size);
        archive_entry_free(entry);
    }
    MUST(archive_write_free(archive) == ARCHIVE_OK);
}

#define CRAFT(...) craft((Crafted[]){__VA_ARGS__}, SXC_COUNT(((Crafted[]){__VA_ARGS__})))

enum {
    aFile = S_IFREG | 0640,
    aFolder = S_IFDIR | 0750,
    aLink = S_IFLNK | 0777
};

TEST(aLaterMemberReplacesAnEarlierOneOfAnyKind)
{
    CRAFT({"to-file", .mode = aFolder}, {"to-file", .mode = aFile}, {"to-folder", .mode = aFile},
          {"to-folder", .mode = aFolder}, {"twice", .mode = aFolder}, {"twice/a", .mode = aFile},
          {"twice", .mode = S_IFDIR | 0701}, {"link", aFile, .target = "to-file"},
          {"link", aFile, .target = "to-file"}, {".sxc-draft.0", .mode = aFile},
          {"deep/er/pipe", .mode = S_IFIFO | 0604}, {"deep/file", .mode = S_IFREG | 04711});
    CHECK_EQUAL(restore((SxcRestoreJob){0}), sxcOk);
    CHECK_TEXT(notices, "");
    struct stat file = statusOf("got/to-file");
    CHECK(file.st_mode == aFile && file.st_nlink == 2);
    CHECK(file.st_mtim.tv_sec == 1001 && file.st_mtim.tv_nsec == 5);
    CHECK(file.st_atim.tv_sec == 2000 && file.st_atim.tv_nsec == 7);
    CHECK_EQUAL(statusOf("got/to-folder").st_mode, aFolder);
    CHECK_EQUAL(statusOf("got/twice").st_mode, S_IFDIR | 0701);
    CHECK_EQUAL(statusOf("got/twice").st_mtime, 1006);
    CHECK_EQUAL(statusOf("got/deep/er/pipe").st_mode, S_IFIFO | 0604);
    CHECK_EQUAL(statusOf("got/deep/file").st_mode, S_IFREG | 04711);
    CHECK_TEXT(textOf("got/.sxc-draft.0"), ".sxc-draft.0");
    CHECK_EQUAL(countEntries("got"), 6);
}

TEST(aMemberThatCannotBeMadeIsReportedAndLeavesNothing)
{
    CRAFT({".", .mode = aFile}, {"full/kept", .mode = aFile}, {"full", .mode = aFile},
          {"to-top", aFile, .target = "."}, {"to-none", aFile, .target = "no/file"},
          {"outside", aFile, .target = "../t.tap"}, {"full/kept/below", .mode = aFile});
    CHECK_EQUAL(restore((SxcRestoreJob){0}), sxcErrorIncomplete);
    CHECK_TEXT(notices,
               "failed .: cannot restore it: Is a directory\n"
               "failed ./full: cannot restore it: Directory not empty\n"
               "failed ./to-top: cannot restore it: Is a directory\n"
               "failed ./to-none: cannot restore it: No such file or directory\n"
               "failed outside: it would lead out of the directory\n"
               "failed ./full/kept/below: cannot restore it: a link or file stands where a folder "
               "should\n");
    CHECK_TEXT(totals.result.message, "6 files could not be restored; the rest is done");
    CHECK(totals.files == 1 && countEntries("got") == 1);
    CHECK_TEXT(textOf("got/full/kept"), "full/kept");
}

TEST(wantedLinksGetTheBytesOfAnUnwantedFile)
{
    const char *path = "wanted";
    CRAFT({"one", .mode = aFile}, {"two", .mode = aFile}, {"../bad", .mode = aFile},
          {"wanted/a", aFile, .target = "one"}, {"wanted/b", aFile, .target = "two"},
          {"wanted/c", aFile, .target = "one"}, {"wanted/d", aFile, .target = "absent"});
    CHECK_EQUAL(restore((SxcRestoreJob){.paths = &path, .pathCount = 1}), sxcErrorIncomplete);
    CHECK_TEXT(notices, "failed ../bad: it would lead out of the directory\n"
                        "failed ./wanted/d: it is a link to a file that the archive lacks\n");
    CHECK_TEXT(textOf("got/wanted/c"), "one");
    CHECK_TEXT(textOf("got/wanted/b"), "two");
    CHECK_EQUAL(statusOf("got/wanted/a").st_nlink, 2);
    CHECK(countEntries("got") == 1 && countEntries("got/wanted") == 3);
}

TEST(anotherProgramsArchiveHasNoNotes)
{
    CRAFT({"./.sxc-deleted.1", aFile, .group = "sxc:note"});
    CHECK_EQUAL(restore((SxcRestoreJob){0}), sxcOk);
    CHECK_TEXT(textOf("got/.sxc-deleted.1"), "./.sxc-deleted.1");
}

TEST(aFolderThatCannotBeMadeEndsTheRestore)
{
    CRAFT({"a", aLink, .target = "b"});
    put("file", "precious");
    CHECK_EQUAL(restore((SxcRestoreJob){.archive.directory = "file"}), sxcErrorNotReady);
    CHECK_TEXT(totals.result.message, "cannot restore to file: Not a directory");
    CHECK_EQUAL(restore((SxcRestoreJob){.archive.directory = "no/folder"}), sxcErrorNotReady);
    CHECK(!totals.result.started);
    CHECK_TEXT(textOf("file"), "precious");
}

TEST(aFailureToSetAnyPartOfAStatusIsReported)
{
    CRAFT({"folder", .mode = aFolder}, {"folder/file", .mode = S_IFREG | 06755});
    MUST(mkdir("got", 0700) == 0);
    watchFolder("got");
    for (uint64_t nth = 1; nth <= 6; nth++) {
        static const char *const parts[] = {"owner", "mode", "times"};
        char expected[64];
        planMishap((MishapPlan){failsOnce, callAttribute, .nth = nth});
        CHECK_EQUAL(restore((SxcRestoreJob){0}), sxcErrorIncomplete);
        CHECK_HAS(notices, sxcFormat(expected, sizeof expected, "./folder%s: cannot set its %s",
                                     nth <= 3 ? "/file" : "", parts[(nth - 1) % 3]));
        if (nth == 1)
            CHECK_EQUAL(statusOf("got/folder/file").st_mode, S_IFREG | 0755);
    }
    planMishap((MishapPlan){0});
}

static void cutAtWorst(void)
{
    losePower((Survivors){.names = shareAll, .data = shareNone});
}

TEST(aPowerCutLeavesAFileThatALinkReplacesOldOrNew)
{
    CRAFT({"new", .mode = aFile}, {"old", aFile, .target = "new"});
    MUST(mkdir("got", 0700) == 0);
    put("got/old", "old");
    watchFolder("got");
    trackFlushes();
    replaceStop(cutAtWorst);
    planMishap((MishapPlan){stopsProcess, callFlush, .nth = 2});
    restore((SxcRestoreJob){0});
    CHECK_HAS(struckCall() ? struckCall() : "", "syncfs");
    planMishap((MishapPlan){0});
    replaceStop(NULL);
    restorePower();
    CHECK_TEXT(textOf("got/old"), "new");
}

TEST(aDeletionTakesAWholeTreeButNeverTheTop)
{
    SxcArchiveJob job = {0};
    SxcAccount account;
    SxcExtractor extractor;
    CRAFT({"t/a/a/file", .mode = aFile}, {"t/a/b", .mode = S_IFDIR | 0500}, {"t/b", .mode = aFile},
          {"t/c/link", aLink, .target = "../../kept"}, {"kept/file", .mode = aFile});
    MUST(restore((SxcRestoreJob){0}) == sxcOk);
    complete(&job, "got");
    sxcOpenAccount(&account, &job, &totals);
    MUST(sxcOpenExtractor(&extractor, &account, false));
    sxcRemove(&extractor, "./t");
    sxcRemove(&extractor, "./absent/file");
    sxcRemove(&extractor, ".");
    CHECK(sxcCloseExtractor(&extractor));
    CHECK_EQUAL(sxcCloseAccount(&account, "restored"), sxcErrorIncomplete);
    CHECK_TEXT(notices, "failed .: cannot delete it: Device or resource busy\n");
    CHECK(totals.deleted == 1 && countEntries("got") == 1);
    CHECK_TEXT(textOf("got/kept/file"), "kept/file");
}
