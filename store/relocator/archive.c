#include "store/relocator/archive.h"

#include <stdlib.h>

#include "store/catalogue/locks.h"
#include "store/catalogue/tapes.h"
#include "store/classes/records.h"
#include "store/ledger/ledger.h"
#include "store/pool/tape.h"
#include "store/relocator/drives.h"

typedef struct Archiver {
    SxcWork *work;
    const SxcCandidate *next;
    const SxcCandidate *end;
    uint64_t tape;
    uint64_t room; /* on it, once its end has been met */
    bool isFull;
    SxcError failure; /* of this tape, or of a disk that it is written from */
} Archiver;

/* Whether its copy is good. A bad one is the tape's fault unless its source is damaged. */
static bool judge(SxcWork *work, SxcPoolDevices *devices, const SxcChain *chain,
                  const SxcChecks *checks, size_t first, size_t end, bool *isTapeAtFault)
{
    bool isGood = true;
    for (size_t i = first; i < end; i++) {
        if (checks->items[i].isGood)
            continue;
        isGood = false;
        if (sxcConfirmDamage(work, devices, &chain->sources.items[i]))
            work->counts.damaged++;
        else
            *isTapeAtFault |= sxcIsReplicaInPlace(work->sql, &chain->sources.items[i].replica);
    }
    return isGood;
}

static void recordCopy(SxcWork *work, const SxcChainMember *member)
{
    const SxcTapeCopy *copy = &member->copy;
    uint64_t backup;
    if (!sxcFindObjectBackup(work->sql, copy->object, &backup) || backup != copy->generation - 1)
        return;
    sxcAddCopy(work->sql, copy, sxcNow());
    sxcNoteObjectChange(work, copy->object);
    if (!member->isLast)
        return;
    sxcSetObjectBackup(work->sql, copy->object, copy->generation);
    sxcDropCopies(work->sql, copy->object, copy->generation);
    work->counts.backedUp++;
}

/* The chain is on tape and flushed. Only what then matches the catalogue's checksums counts. */
static bool checkAndCommit(SxcReservedCopy *copy, SxcChain *chain, uint64_t end)
{
    SxcWork *work = copy->work;
    SxcChecks checks = {0};
    uint64_t readBefore = work->totals.verifyHostBytes;
    uint64_t bytes = 0;
    bool isTapeAtFault = false;
    for (size_t i = 0, source = 0; i < chain->members.count; i++) {
        const SxcChainMember *member = &chain->members.items[i];
        for (uint64_t start = member->copy.start; source < member->sourceEnd; source++) {
            SxcCheck check = chain->sources.items[source];
            check.replica.at = (SxcAddress){0, start};
            start += check.replica.length;
            if (!SXC_PUSH(&checks, check))
                (void)SXC_STOP_FOR_MEMORY(work);
        }
        bytes += member->copy.length;
    }
    sxcRunChecks(work, copy->devices, checks.items, checks.count);
    for (size_t i = 0; i < chain->members.count && sxcAreUsable(work, copy->devices); i++) {
        SxcChainMember *member = &chain->members.items[i];
        if (!judge(work, copy->devices, chain, &checks, i ? member[-1].sourceEnd : 0,
                   member->sourceEnd, &isTapeAtFault))
            member->copy.object = 0;
    }
    free(checks.items);
    if (!sxcAreUsable(work, copy->devices))
        return false;
    if (isTapeAtFault)
        return sxcRefusePoolDevice(work, copy->devices, chain->devices.count, sxcErrorMismatch,
                                   "what was written to it does not read back");
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWriting);
    for (size_t i = 0; i < chain->members.count; i++)
        recordCopy(work, &chain->members.items[i]);
    sxcRecordChain(work->sql, chain->devices.tape, end, bytes);
    sxcNoteSetupChange(work);
    sxcRecordCarriers(work, &copy->result, work->totals.verifyHostBytes - readBefore);
    sxcEndSpaceReservation(&pool, copy->reservation->id);
    if (!sxcCommitPool(&pool))
        return false;
    sxcUnlock(&copy->reservation->lock);
    sxcSaveLedgerIfCan(work);
    work->totals.verifiedBytes += bytes;
    return true;
}

static bool appendChain(SxcReservedCopy *copy, SxcChain *chain)
{
    SxcWork *work = copy->work;
    uint64_t end = sxcOrderChain(chain, copy);
    if (!sxcCheckCatalogueAgain(work, copy->devices))
        return false;
    if (!sxcFindChainStart(work, copy->devices, chain->position) || !sxcRunReservedCopy(copy) ||
        !sxcEndTapeFile(work, copy->devices))
        return false;
    work->totals.durableBytes += copy->result.bytesWritten;
    return checkAndCommit(copy, chain, end);
}

static void writeChain(Archiver *archiver, SxcChain *chain)
{
    SxcWork *work = archiver->work;
    SxcSpaceReservation reservation = {.session = sxcRandomSession()};
    SxcReservedCopy copy = sxcBeginReservedCopy(work, &reservation);
    copy.endsInFilemark = true;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcMakeSpaceReservation(work, &reservation, true);
    sxcNoteTapeCopy(work, &reservation, &chain->devices);
    sxcCommit(work->sql);
    SxcCaller caller = {reservation.session, .writesTape = true, .isOptional = true};
    copy.devices = sxcTryPoolDevices(work, &chain->devices, caller, &archiver->failure);
    if (copy.devices && appendChain(&copy, chain)) {
        archiver->next += chain->settled;
        archiver->isFull = archiver->room != UINT64_MAX;
    } else if (copy.devices && copy.devices->failure.status == sxcErrorEndOfTape) {
        /* A shorter chain takes its place, so that the tape does not end in a torn archive. */
        uint64_t fitted = sxcMin(copy.result.bytesWritten, archiver->room);
        archiver->room = fitted - sxcMin(fitted, sxcTapeRecord);
    } else if (copy.devices) {
        archiver->failure = copy.devices->failure;
    }
    sxcEndReservedCopy(&copy);
}

/* An empty file takes the place of a torn chain. */
static bool endTornTape(Archiver *archiver, uint64_t position)
{
    SxcWork *work = archiver->work;
    SxcCaller caller = {.writesTape = true, .isOptional = true};
    SxcPoolDevices *tape =
        sxcTryPoolDevices(work, SXC_ONE_TAPE(archiver->tape), caller, &archiver->failure);
    if (!tape)
        return false;
    bool isEnded = sxcCheckCatalogueAgain(work, tape) && sxcFindChainStart(work, tape, position) &&
                   sxcEndTapeFile(work, tape);
    archiver->failure = tape->failure;
    sxcClosePoolDevices(tape);
    return isEnded;
}

static void writeNext(Archiver *archiver)
{
    SxcWork *work = archiver->work;
    SXC_SCOPED SxcPoolTapes found = sxcFetchTape(work->sql, archiver->tape);
    SxcPoolTape tape = SXC_FIRST(found);
    SxcChain chain = {
        {.tape = archiver->tape}, .position = tape.endPosition, .capacity = tape.capacity};
    archiver->isFull = tape.isClosed || tape.isShelved;
    /* The ledger must not go on naming copies that are about to be overwritten. */
    if (archiver->isFull || !sxcSaveLedger(work))
        return;
    bool hasMetEnd = archiver->room != UINT64_MAX;
    /* An object is cut rather than leave most of a tape unused. */
    sxcComposeChain(work, &chain, archiver->next, (size_t)(archiver->end - archiver->next),
                    archiver->room, archiver->room / sxcTapeRecord >= chain.position);
    if (chain.members.count > 0) {
        writeChain(archiver, &chain);
    } else {
        archiver->next += chain.settled;
        archiver->isFull = hasMetEnd && endTornTape(archiver, chain.position);
    }
    if (archiver->isFull)
        sxcMarkTapeFull(work->sql, archiver->tape);
    sxcFreeChain(&chain);
}

static bool isOfGroup(const SxcPolicy *policy, const char *group, const char *tape)
{
    const SxcDefinition *own = sxcDefinitionOf(policy, sxcIsBackupGroup, group);
    bool isTaken = false;
    for (size_t i = 0; !own && i < policy->definitions.count; i++)
        isTaken |= policy->definitions.items[i].kind == sxcIsBackupGroup &&
                   sxcIsMember(&policy->definitions.items[i], tape);
    return own ? sxcIsMember(own, tape) : !isTaken;
}

/* The group's tapes that have room, in the order of their use. */
static SxcPoolTapes findTapes(SxcWork *work, const char *group, uint64_t except)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SxcPoolTapes tapes = sxcFetchWritableTapes(work->sql, except);
    size_t kept = 0;
    for (size_t i = 0; i < tapes.count; i++) {
        if (isOfGroup(&snapshot.policy, group, tapes.items[i].name))
            tapes.items[kept++] = tapes.items[i];
    }
    tapes.count = kept;
    return tapes;
}

static bool lacksRoom(SxcWork *work, const char *group)
{
    return group
               ? SXC_STOP(work, sxcErrorFull,
                          "the backup group \"%s\" has no tape with room; add-tape adds one", group)
               : SXC_STOP(
                     work, sxcErrorFull,
                     "there is no tape with room that is in no backup group; add-tape adds one");
}

bool sxcCheckOtherTape(SxcWork *work, const char *group, uint64_t except)
{
    SXC_SCOPED SxcPoolTapes tapes = findTapes(work, group, except);
    if (tapes.count > 0)
        return true;
    return lacksRoom(work, group);
}

/* Since another tape took the same objects, the fault was its own. */
static void closeTape(SxcWork *work, uint64_t tape, const SxcError *cause)
{
    sxcMarkTapeFailed(work->sql, tape);
    sxcGiveNotice(work, "damaged", "a tape is written no more, until load is run for it, since %s",
                  cause->message);
}

/* Writes until the tape is full or fails, or no candidate is left. */
static void fillTape(Archiver *archiver)
{
    SxcWork *work = archiver->work;
    SxcLock *lock = sxcTryTape(work, archiver->tape, &archiver->failure);
    /* A drive that a dead process's copy may still use is passed over like one that fails. */
    if (work->error.status == sxcErrorInUse)
        archiver->failure = sxcSetErrorAside(work);
    while (lock && sxcIsWell(work) && archiver->failure.status == sxcOk &&
           archiver->next < archiver->end && !archiver->isFull)
        writeNext(archiver);
    sxcUnlock(&lock);
}

static bool isFaultOfMedium(const SxcError *failure)
{
    return failure->status == sxcErrorIo || failure->status == sxcErrorMismatch;
}

bool sxcArchive(SxcWork *work, const char *group, uint64_t except, const SxcCandidate *candidates,
                size_t count)
{
    Archiver archiver = {work, candidates, .end = candidates + count};
    SXC_SCOPED SxcPoolTapes tapes = findTapes(work, group, except);
    SxcError trouble = SXC_NO_ERROR;
    uint64_t troubled = 0;
    for (size_t i = 0; i < tapes.count && archiver.next < archiver.end && sxcIsWell(work); i++) {
        archiver = (Archiver){work,
                              archiver.next,
                              archiver.end,
                              tapes.items[i].id,
                              .room = UINT64_MAX,
                              .failure = SXC_NO_ERROR};
        fillTape(&archiver);
        bool hasFailed = isFaultOfMedium(&archiver.failure);
        /* If a second one fails too, the fault lies elsewhere. */
        if (hasFailed && troubled && trouble.status != sxcErrorNotLoaded)
            return sxcStopForCause(work, &archiver.failure);
        if (hasFailed || (!troubled && archiver.failure.status != sxcOk)) {
            trouble = archiver.failure;
            troubled = archiver.tape;
        }
    }
    if (archiver.next == archiver.end && isFaultOfMedium(&trouble))
        closeTape(work, troubled, &trouble);
    if (archiver.next == archiver.end || !sxcIsWell(work))
        return sxcIsWell(work);
    sxcRequestTape(work, troubled, &trouble);
    return sxcStopForCause(work, &trouble) && lacksRoom(work, group);
}
