/* Members and the stream that holds them, before anything is sent. libarchive reads the result. */
#include <archive.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "backup/members.h"
#include "tests/support/harness.h"

typedef struct Unsent {
    SxcBackupJob job;
    SxcArchiveTotals totals;
    SxcAccount account;
    SxcIndex index;
    SxcStream stream;
    SxcMemberWriter writer;
    char notices[512];
} Unsent;

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    Unsent *unsent = context;
    sxcFormat(unsent->notices, sizeof unsent->notices, "%s %s: %s",
              notice == sxcNoticeFailed ? "failed" : "skipped", path, text);
}

static void start(Unsent *unsent)
{
    *unsent = (Unsent){.job.archive = {.command.context = unsent, .onNotice = onNotice},
                       .index.head = {"id", 1024, 1, 0}};
    sxcOpenAccount(&unsent->account, &unsent->job.archive, &unsent->totals);
    MUST(sxcCreateIndex(&unsent->index, "index", &unsent->account.error));
    unsent->stream.sender.volumes.account = &unsent->account;
    unsent->stream.sender.volumes.job = &unsent->job;
    unsent->stream.sender.volumes.index = &unsent->index;
    unsent->writer = (SxcMemberWriter){&unsent->account, &unsent->stream, &unsent->index,
                                       .root = open(".", O_RDONLY | O_CLOEXEC)};
}

static void end(Unsent *unsent)
{
    close(unsent->writer.root);
    sxcFreeMemberWriter(&unsent->writer);
    sxcCloseStream(&unsent->stream);
    sxcCloseIndex(&unsent->index);
    sxcCloseAccount(&unsent->account, "saved");
}

static const char *orDash(const char *text)
{
    return text && text[0] ? text : "-";
}

/* A line "TYPE PATH USER:GROUP TARGET SIZE" for each member. */
static const char *listingOf(const Unsent *unsent, bool showsOwners)
{
    static char text[1024];
    struct archive *archive = archive_read_new();
    struct archive_entry *entry;
    const SxcBytes *bytes = &unsent->stream.literals;
    CHECK_EQUAL(unsent->stream.length, bytes->count);
    CHECK_EQUAL(bytes->count % sxcPaxBlock, 0);
    MUST(archive && archive_read_support_format_tar(archive) == ARCHIVE_OK);
    MUST(archive_read_open_memory(archive, bytes->items, bytes->count) == ARCHIVE_OK);
    text[0] = '\0';
    while (archive_read_next_header(archive, &entry) == ARCHIVE_OK) {
        const char *link = archive_entry_hardlink(entry);
        sxcFormat(text + strlen(text), sizeof text - strlen(text), "%c %s %s:%s %s %" PRId64 "\n",
                  archive_entry_strmode(entry)[0], archive_entry_pathname(entry),
                  showsOwners ? orDash(archive_entry_uname(entry)) : "",
                  showsOwners ? orDash(archive_entry_gname(entry)) : "",
                  orDash(link ? link : archive_entry_symlink(entry)), archive_entry_size(entry));
    }
    archive_read_free(archive);
    return text;
}

static void checkIndexHas(Unsent *unsent, char kind, uint64_t start, const char *path)
{
    char line[128];
    MUST(fflush(unsent->index.file) == 0);
    SxcBytes text = readFile("index.sxc-draft");
    appendBytes(&text, "", 1);
    sxcFormat(line, sizeof line, "%c %" PRIu64 " %" PRIu64 " 0 0 0 %s\n", kind, start,
              unsent->stream.length - start, path);
    CHECK_HAS((char *)text.items, line);
    free(text.items);
}

TEST(ownersThatShareAPlaceInTheCacheKeepTheirOwnNames)
{
    const uint32_t unknown = 30000 * sxcCachedOwners;
    const uint32_t ids[][2] = {{0, 0}, {unknown, 0}, {0, unknown}};
    Unsent unsent;
    start(&unsent);
    for (size_t i = 0; i < SXC_COUNT(ids); i++) {
        struct stat status = {.st_mode = S_IFIFO, .st_uid = ids[i][0], .st_gid = ids[i][1]};
        CHECK(sxcAddSpecialFile(&unsent.writer, "./p", (SxcPlace){-1, NULL}, &status));
    }
    CHECK_TEXT(listingOf(&unsent, true),
               "p ./p root:root - 0\np ./p -:root - 0\np ./p root:- - 0\n");
    CHECK_TEXT(unsent.notices, "");
    end(&unsent);
}

TEST(notesAreNumberedPaddedAndIndexed)
{
    Unsent unsent;
    start(&unsent);
    CHECK(sxcAddNote(&unsent.writer, SXC_DELETED_NOTE, "./a\0./b", 8));
    uint64_t second = unsent.stream.length;
    CHECK(memcmp(unsent.stream.literals.items + second - sxcPaxBlock, "./a\0./b\0", 9) == 0);
    CHECK(sxcAddNote(&unsent.writer, SXC_TORN_NOTE, (char[sxcPaxBlock]){"./c"}, sxcPaxBlock));
    CHECK_EQUAL(unsent.stream.length, 2 * second);
    CHECK_TEXT(listingOf(&unsent, true),
               "- ./.sxc-deleted.1 root:sxc:note - 8\n- ./.sxc-torn.2 root:sxc:note - 512\n");
    checkIndexHas(&unsent, 'n', second, "./.sxc-torn.2");
    end(&unsent);
}

TEST(aSymbolicLinkThatCannotBeReadAddsNothing)
{
    const struct stat link = {.st_mode = S_IFLNK};
    Unsent unsent;
    start(&unsent);
    int root = unsent.writer.root;
    MUST(symlink("target", "link") == 0);
    writeFile("file", "", 0);
    CHECK(sxcAddSpecialFile(&unsent.writer, "./link", (SxcPlace){root, "link"}, &link));
    CHECK(sxcAddSpecialFile(&unsent.writer, "./gone", (SxcPlace){root, "gone"}, &link));
    CHECK_HAS(unsent.notices, "skipped ./gone: cannot read it: No such file");
    CHECK(sxcAddSpecialFile(&unsent.writer, "./file", (SxcPlace){root, "file"}, &link));
    CHECK_HAS(unsent.notices, "failed ./file: cannot read it: Invalid argument");
    CHECK_EQUAL(unsent.totals.failed, 1);
    CHECK_TEXT(listingOf(&unsent, false), "l ./link : target 0\n");
    end(&unsent);
}

TEST(aMemberWhoseAttributesCannotBeReadIsAddedAndReported)
{
    Unsent unsent;
    start(&unsent);
    CHECK(sxcAddSpecialFile(&unsent.writer, "./gone", (SxcPlace){unsent.writer.root, "gone"},
                            &(struct stat){.st_mode = S_IFIFO}));
    CHECK_HAS(unsent.notices, "failed ./gone: cannot save all its attributes: No such file");
    CHECK_TEXT(listingOf(&unsent, false), "p ./gone : - 0\n");
    end(&unsent);
}

TEST(aLateLinkComesAfterItsFolderIfThatIsStillThere)
{
    const struct stat file = {.st_mode = S_IFREG, .st_size = 9};
    Unsent unsent;
    start(&unsent);
    MUST(mkdir("a", 0700) == 0 && mkdir("a/b", 0700) == 0 && symlink("a", "link") == 0);
    CHECK(sxcAddLateHardLink(&unsent.writer, "./a/b/one", "./z", &file));
    uint64_t second = unsent.stream.length;
    CHECK(sxcAddLateHardLink(&unsent.writer, "./link/b/two", "./z", &file));
    checkIndexHas(&unsent, 'a', second, "./link/b/two");
    CHECK_TEXT(listingOf(&unsent, false),
               "d ./a/b/ : - 0\nh ./a/b/one : ./z 0\nh ./link/b/two : ./z 0\n");
    end(&unsent);
}

TEST(aStreamIsFullAtEachOfItsLimits)
{
    Unsent unsent;
    SxcStream *stream = &unsent.stream;
    start(&unsent);
    MUST(sxcAddLiterals(stream, NULL, 4 * SXC_MIB - 1));
    CHECK(!sxcStreamIsFull(stream));
    MUST(sxcAddLiterals(stream, NULL, 1));
    CHECK(sxcStreamIsFull(stream));
    CHECK_EQUAL(stream->pieces.count, 1);
    unsent.index.head.recordSize = 4 * SXC_MIB;
    CHECK(sxcStreamIsFull(stream));
    unsent.index.head.recordSize++;
    CHECK(!sxcStreamIsFull(stream));
    unsent.job.compresses = true;
    CHECK(sxcStreamIsFull(stream));
    end(&unsent);

    start(&unsent);
    MUST(sxcPlacePiece(stream, (SxcArchivePiece){0, 4 * SXC_GIB - 1, 0, 0}));
    CHECK(!sxcStreamIsFull(stream));
    MUST(sxcAddLiterals(stream, NULL, 1));
    CHECK(sxcStreamIsFull(stream));
    MUST(sxcTakeBack(stream, 0));
    for (uint64_t i = 0; !sxcStreamIsFull(stream); i++)
        MUST(sxcPlacePiece(stream, (SxcArchivePiece){i, 1, 0, i}));
    CHECK_EQUAL(stream->pieces.count, 16384);
    end(&unsent);
}

TEST(whatWaitsCanBeTakenBackOrFetchedFromItsFiles)
{
    static const char expected[] = "ab2345\0\0\0z";
    Unsent unsent;
    SxcStream *stream = &unsent.stream;
    uint64_t fetched = 1;
    start(&unsent);
    stream->length = stream->sender.handed = 1024;
    writeFile("file", "0123456789", 10);
    int fd = open("file", O_RDONLY | O_CLOEXEC);
    MUST(sxcAddLiterals(stream, "xy", 2));
    CHECK(!sxcTakeBack(stream, 1023));
    CHECK(sxcTakeBack(stream, 1024));
    MUST(sxcAddLiterals(stream, "abcd", 4));
    MUST(sxcPlacePiece(stream, (SxcArchivePiece){4096, 5, fd, 0}));
    CHECK(sxcTakeBack(stream, 1026));
    MUST(sxcPlacePiece(stream, (SxcArchivePiece){4, 4, fd, 2}));
    MUST(sxcPlacePiece(stream, (SxcArchivePiece){8, 0, fd, 0}));
    MUST(sxcPlacePiece(stream, (SxcArchivePiece){3, 3, fd, 100})); /* the file has shrunk */
    MUST(sxcAddLiterals(stream, "z", 1));
    CHECK_EQUAL(stream->pieces.count, 4);
    CHECK(sxcFetchRest(stream, &fetched));
    CHECK(sameBytes(&stream->literals, expected, sizeof expected - 1));
    CHECK_EQUAL(fetched, 1 + 7);
    CHECK_EQUAL(stream->length, 1024 + 10);

    MUST(sxcPlacePiece(stream, (SxcArchivePiece){0, 1, unsent.writer.root, 0}));
    CHECK(!sxcFetchRest(stream, &fetched));
    CHECK_EQUAL(unsent.account.error.status, sxcErrorIo);
    CHECK_TEXT(unsent.account.error.message, "cannot read the last files: Is a directory");
    close(fd);
    end(&unsent);
}
