#include "copyagent/journal.h"

#include <errno.h>
#include <fcntl.h>

#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>
#include <xxhash.h>

#include "aco/limits.h"
#include "base/file.h"
#include "scsi/field.h"

[[gnu::nonstring]] static const char magic[8] = "SXCJRNL\n";

enum {
    version = 1,
    page = 4096,
    checksumSize = 8,
    headSize = 72,
    checkpointSize = 134,
    markSize = 37,
    transferSize = 40,
    transfersAtOnce = 400
};

/* One function for each record both writes and reads it, so that the two cannot disagree. */
typedef struct Codec {
    uint8_t *next;
    bool writes;
} Codec;

static uint64_t pass(Codec *codec, uint8_t width, uint64_t value)
{
    if (codec->writes)
        sxcPut(codec->next, (SxcField){0, width}, value);
    value = sxcGet(codec->next, (SxcField){0, width});
    codec->next += width;
    return value;
}

#define PASS(codec, width, field) ((field) = (typeof(field))pass(codec, width, field))

static void passFingerprint(Codec *codec, SxcFingerprint *fingerprint)
{
    for (size_t i = 0; i < sizeof fingerprint->bytes; i++)
        PASS(codec, 1, fingerprint->bytes[i]);
}

static void passHead(Codec *codec, SxcJournalHead *head)
{
    PASS(codec, 2, head->deviceCount);
    PASS(codec, 2, head->stage);
    PASS(codec, 8, head->session);
    passFingerprint(codec, &head->job);
    PASS(codec, 8, head->stageSize);
    PASS(codec, 8, head->transferCount);
    PASS(codec, 8, head->planChecksum);
    pass(codec, 8, 0);
}

static void passCheckpoint(Codec *codec, size_t deviceCount, uint64_t *sequence,
                           SxcCheckpoint *point)
{
    SxcTally *tally = &point->tally;
    PASS(codec, 8, *sequence);
    PASS(codec, 4, point->flags);
    PASS(codec, 2, point->fullTape);
    PASS(codec, 8, point->cursor.transfer);
    uint64_t *const numbers[] = {
        &point->cursor.done,    &tally->offloadedBytes,  &tally->hostBytes,
        &tally->stagedBytes,    &tally->commands,        &tally->segments,
        &tally->verifiedBytes,  &tally->verifyHostBytes, &point->sinkPosition,
        &point->deliveredSinks, &point->firstUncalled,   &point->files,
        &point->routers,        &point->initiator};
    for (size_t i = 0; i < SXC_COUNT(numbers); i++)
        PASS(codec, 8, *numbers[i]);
    for (size_t i = 0; i < deviceCount; i++) {
        passFingerprint(codec, &point->devices[i].identity);
        PASS(codec, 8, point->devices[i].cartridge);
        PASS(codec, 8, point->devices[i].position);
        PASS(codec, 4, point->devices[i].blockSize);
        PASS(codec, 1, point->devices[i].isMover);
    }
}

static void passTransfer(Codec *codec, SxcTransfer *transfer)
{
    PASS(codec, 8, transfer->from);
    PASS(codec, 8, transfer->to);
    PASS(codec, 8, transfer->length);
    PASS(codec, 4, transfer->readOrder);
    PASS(codec, 4, transfer->order);
    PASS(codec, 2, transfer->source);
    PASS(codec, 2, transfer->target);
    PASS(codec, 1, transfer->kind);
    transfer->isPadding = pass(codec, 1, transfer->isPadding);
    transfer->holds = pass(codec, 1, transfer->holds);
    transfer->amidStaging = pass(codec, 1, transfer->amidStaging);
}

static size_t slotSize(const SxcJournalHead *head)
{
    return checkpointSize + (size_t)head->deviceCount * markSize + checksumSize;
}

static uint64_t slotAt(const SxcJournalHead *head, unsigned slot)
{
    return page + slot * sxcRoundUp(slotSize(head), page);
}

static uint64_t dataAt(const SxcJournalHead *head)
{
    return slotAt(head, 2) + sxcRoundUp(head->transferCount * transferSize, page);
}

/* Bytes that are staged on a scratch disk are not here. */
static uint64_t stagedHere(const SxcJournalHead *head)
{
    return head->stage >= head->deviceCount ? head->stageSize : 0;
}

bool sxcJournalFailed(const SxcJournal *journal, const char *action, int problem, SxcError *error)
{
    return SXC_FAIL(error, problem == ENOMEM ? sxcErrorResources : sxcErrorIo,
                    "cannot %s the journal %s: %s", action, journal->path, sxcErrnoText(problem));
}

static bool refuse(const SxcJournal *journal, const char *problem, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInvalid, "the journal %s %s", journal->path, problem);
}

/* The last bytes of a record are the checksum of those before. Each int is 0 or an errno value. */
static int writeSealed(int fd, uint8_t *bytes, size_t size, uint64_t offset)
{
    sxcPut64(bytes + size - checksumSize, XXH3_64bits(bytes, size - checksumSize));
    return sxcWriteAt(fd, bytes, size, offset);
}

static bool isSealed(const uint8_t *bytes, size_t size)
{
    return sxcGet64(bytes + size - checksumSize) == XXH3_64bits(bytes, size - checksumSize);
}

static int syncFile(int fd)
{
    return fdatasync(fd) == 0 ? 0 : errno;
}

static bool readHead(SxcJournal *journal, SxcError *error)
{
    uint8_t bytes[headSize + checksumSize] = {0};
    int problem = sxcReadAt(journal->fd, bytes, sizeof bytes, 0);
    if (problem && problem != ENODATA)
        return sxcJournalFailed(journal, "read", problem, error);
    if (memcmp(bytes, magic, sizeof magic) != 0)
        return refuse(journal, "is some other file", error);
    if (sxcGet32(bytes + sizeof magic) > version)
        return refuse(journal, "is from a later release of sxc", error);
    passHead(&(Codec){bytes + sizeof magic + 4, false}, &journal->head);
    if (!isSealed(bytes, sizeof bytes) || journal->head.transferCount > SXC_MAX_PIECES)
        return refuse(journal, "is damaged", error);
    return true;
}

static bool readCheckpoint(SxcJournal *journal, SxcCheckpoint *last, SxcError *error)
{
    const SxcJournalHead *head = &journal->head;
    uint8_t *bytes = malloc(slotSize(head));
    last->devices = sxcAllocate(head->deviceCount, sizeof *last->devices);
    /* The flush keeps a crash from losing this checkpoint after the run has begun to count on it.
     */
    int problem = bytes && last->devices ? syncFile(journal->fd) : ENOMEM;
    for (unsigned slot = 0; !problem && slot < 2; slot++) {
        problem = sxcReadAt(journal->fd, bytes, slotSize(head), slotAt(head, slot));
        if (problem || !isSealed(bytes, slotSize(head)) || sxcGet64(bytes) <= journal->sequence)
            continue;
        passCheckpoint(&(Codec){bytes, false}, head->deviceCount, &journal->sequence, last);
        journal->nextSlot = !slot;
    }
    free(bytes);
    if (problem && problem != ENODATA)
        return sxcJournalFailed(journal, "read", problem, error);
    off_t size = lseek(journal->fd, 0, SEEK_END);
    bool whole = (last->flags & sxcMarkFinished) ||
                 (size >= 0 && sxcFits(dataAt(head), stagedHere(head), (uint64_t)size));
    if (journal->sequence == 0 || !whole)
        return refuse(journal, "is damaged or cut short", error);
    return true;
}

static bool refuseInUse(const SxcJournal *journal, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInUse, "another run is using the journal %s", journal->path);
}

bool sxcOpenJournal(SxcJournal *journal, const char *path, SxcCheckpoint *last, SxcError *error)
{
    journal->path = path;
    journal->foundFd = open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    if (journal->foundFd < 0 && errno == ENOENT)
        return lstat(path, &status) != 0 || refuse(journal, "is a link to nothing", error);
    if (journal->foundFd < 0 || fstat(journal->foundFd, &status) != 0)
        return sxcJournalFailed(journal, "open", errno, error);
    if (!S_ISREG(status.st_mode))
        return refuse(journal, "is not a plain file", error);
    /* A file system may have no locks. */
    if (flock(journal->foundFd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return refuseInUse(journal, error);
    /* An empty file, as mktemp leaves one, is no journal yet. */
    if (status.st_size == 0)
        return true;
    journal->fd = journal->foundFd;
    return readHead(journal, error) && readCheckpoint(journal, last, error);
}

static int passPlan(const SxcJournal *journal, SxcTransfer *transfers, bool writes,
                    uint64_t *checksum)
{
    uint8_t bytes[transfersAtOnce * transferSize];
    *checksum = 0;
    for (size_t done = 0; done < journal->head.transferCount; done += transfersAtOnce) {
        size_t count = sxcMin(journal->head.transferCount - done, transfersAtOnce);
        uint64_t offset = slotAt(&journal->head, 2) + done * transferSize;
        int problem = writes ? 0 : sxcReadAt(journal->fd, bytes, count * transferSize, offset);
        if (problem)
            return problem;
        for (size_t i = 0; i < count; i++) {
            passTransfer(&(Codec){bytes + i * transferSize, writes}, &transfers[done + i]);
            *checksum = XXH3_64bits_withSeed(bytes + i * transferSize, transferSize, *checksum);
        }
        problem = writes ? sxcWriteAt(journal->fd, bytes, count * transferSize, offset) : 0;
        if (problem)
            return problem;
    }
    return 0;
}

bool sxcReadJournalPlan(const SxcJournal *journal, SxcTransfers *transfers, SxcError *error)
{
    size_t count = journal->head.transferCount;
    uint64_t checksum = 0;
    *transfers = (SxcTransfers){sxcAllocate(count, sizeof(SxcTransfer)), count, count};
    int problem = transfers->items ? passPlan(journal, transfers->items, false, &checksum) : ENOMEM;
    if (!problem && checksum == journal->head.planChecksum)
        return true;
    free(transfers->items);
    return problem ? sxcJournalFailed(journal, "read", problem, error)
                   : refuse(journal, "is damaged", error);
}

static int fillNewFile(SxcJournal *journal, const SxcTransfers *transfers)
{
    SxcJournalHead *head = &journal->head;
    /* The space is reserved, since running out of it halfway would stop the run. */
    int problem = posix_fallocate(journal->fd, 0, (off_t)(dataAt(head) + stagedHere(head)));
    if (problem)
        return problem;
    problem = passPlan(journal, transfers->items, true, &head->planChecksum);
    if (problem)
        return problem;
    uint8_t bytes[headSize + checksumSize];
    Codec codec = {mempcpy(bytes, magic, sizeof magic), true};
    pass(&codec, 4, version);
    passHead(&codec, head);
    return writeSealed(journal->fd, bytes, sizeof bytes, 0);
}

bool sxcCreateJournal(SxcJournal *journal, SxcJournalHead head, const SxcTransfers *transfers,
                      SxcError *error)
{
    journal->head = head;
    journal->head.transferCount = transfers->count;
    journal->sequence = 0;
    /* Only its owner may read it, since it holds the user's data. */
    int problem = sxcOpenTemporary(&journal->created, AT_FDCWD, journal->path, ".sxc-draft", 0600);
    journal->fd = journal->created.fd;
    if (problem == EWOULDBLOCK)
        return refuseInUse(journal, error);
    if (!problem)
        problem = fillNewFile(journal, transfers);
    return !problem || sxcJournalFailed(journal, "create", problem, error);
}

static bool lacksName(const SxcJournal *journal)
{
    return journal->created.isOpen && !journal->created.isCommitted;
}

/*
 * One slot is always whole, since the other is written first and synced. Then it gets a copy: were
 * only an older checkpoint left after damage, it would no longer be safe to go on from.
 */
static int writeSlots(SxcJournal *journal, uint8_t *bytes)
{
    const SxcJournalHead *head = &journal->head;
    int problem = atomic_exchange(&journal->unsynced, false) ? syncFile(journal->fd) : 0;
    if (problem)
        return problem;
    problem = writeSealed(journal->fd, bytes, slotSize(head), slotAt(head, journal->nextSlot));
    if (problem)
        return problem;
    problem = syncFile(journal->fd);
    if (problem)
        return problem;
    journal->nextSlot = !journal->nextSlot;
    return writeSealed(journal->fd, bytes, slotSize(head), slotAt(head, journal->nextSlot));
}

bool sxcWriteCheckpoint(SxcJournal *journal, const SxcCheckpoint *checkpoint, SxcError *error)
{
    uint8_t *bytes = malloc(slotSize(&journal->head));
    if (!bytes)
        return SXC_NO_MEMORY(error);
    SxcCheckpoint copy = *checkpoint;
    journal->sequence++;
    passCheckpoint(&(Codec){bytes, true}, journal->head.deviceCount, &journal->sequence, &copy);
    int problem = writeSlots(journal, bytes);
    free(bytes);
    if (!problem && lacksName(journal))
        problem =
            sxcCommitTemporary(&journal->created, journal->foundFd >= 0 ? 0 : sxcCommitNoReplace);
    /* A finished journal needs neither its plan nor its data. */
    bool isFinished = checkpoint->flags & sxcMarkFinished;
    if (!problem && isFinished && ftruncate(journal->fd, (off_t)slotAt(&journal->head, 2)) != 0)
        problem = errno;
    return !problem || sxcJournalFailed(journal, "write", problem, error);
}

bool sxcJournalHasCheckpoint(const SxcJournal *journal)
{
    return journal->sequence > 0 && !lacksName(journal);
}

void sxcCloseJournal(SxcJournal *journal)
{
    /* All that counts in it has been flushed. */
    (void)sxcCloseTemporary(&journal->created);
    if (journal->foundFd >= 0)
        close(journal->foundFd);
}

int sxcReadJournalData(void *context, void *buffer, size_t length, uint64_t offset)
{
    const SxcJournal *journal = context;
    return sxcReadAt(journal->fd, buffer, length, dataAt(&journal->head) + offset);
}

int sxcWriteJournalData(void *context, const void *buffer, size_t length, uint64_t offset)
{
    SxcJournal *journal = context;
    atomic_store(&journal->unsynced, true);
    return sxcWriteAt(journal->fd, buffer, length, dataAt(&journal->head) + offset);
}
