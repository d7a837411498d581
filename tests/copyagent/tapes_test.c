/* Tapes in trouble: lost replies, late errors, other initiators, and their ends. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/model.h"

enum {
    disk,
    tape,
    otherTape
};

#define MARK ORDER(WriteFilemarks, .device = tape, .count = 1)
#define BACKUP ORDERS(READ(disk, 0, 16, "0"), WRITE_TAPE("0", tape, 1024), MARK)

/* Its mover takes so many segments a command; with 0 there is none. */
static Array *newLibrary(uint32_t segments)
{
    Array *array = newArray(1);
    addDisk(array, 512, 64);
    addTape(array);
    addTape(array);
    for (size_t i = 0; i < 12; i++)
        loadRecord(&array->luns[otherTape], array->luns[disk].bytes.items + i, 700);
    SxcCopyLimits limits = sxcFullLimits();
    limits.maxSegments = segments;
    limits.maxSegmentBytes = segments == 1 ? 2048 : 0;
    if (segments)
        addMover(&array->luns[tape], limits, 7);
    return array;
}

static size_t sizeOfTape(const Array *array)
{
    return (size_t)lseek(array->luns[tape].tapeFd, 0, SEEK_END);
}

static bool losesSecondReply(Lun *lun, SxcTask *task)
{
    if (!isRealCopy(task) || ++*(unsigned *)lun->array->context != 2)
        return false;
    task->lun = lun->ownUnit;
    sxcForward(lun->mover, task);
    sxcLeaveUnanswered(task, sxcUnknown, "the connection was lost");
    task->done(task);
    return true;
}

TEST(aLinkThatDropsAfterACopyDoublesNoRecord)
{
    Array *array = newLibrary(1);
    array->intercept = losesSecondReply;
    array->context = &(unsigned){0};
    CHECK(runsRight(array, BACKUP));
    CHECK_HAS(array->fallbacks, "recovered: ");
    freeArray(array);
}

static bool alsoLacksPosition(Lun *lun, SxcTask *task)
{
    return task->cdb[0] == sxcCdbReadPosition
               ? answer(task, sxcKeyIllegalRequest, sxcAscInvalidOpcode)
               : losesSecondReply(lun, task);
}

TEST(withoutAPositionItStopsAndSaysSo)
{
    Array *array = newLibrary(1);
    array->intercept = alsoLacksPosition;
    array->context = &(unsigned){0};
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorOutcomeUnknown);
    CHECK_HAS(array->result.message, "position cannot be known");
    CHECK(sizeOfTape(array) == (size_t)4 * 1032 && array->result.bytesWritten == 2048 &&
          array->result.durableBytes == 0);

    array->command.journal = "journal";
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorNotReady);
    CHECK(!array->result.started && access("journal", F_OK) != 0);
    freeArray(array);
}

static char serial;

/* A library swaps the cartridge while the link is down. */
static bool alsoChangesCartridge(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] != sxcCdbReadAttribute)
        return losesSecondReply(lun, task) && (serial = 'B');
    Hex reply = fromHex("00000025 0401 01 0020 20*32");
    reply.bytes[9] = (uint8_t)serial;
    sxcAnswerData(task, reply.bytes, reply.length, task->length);
    task->done(task);
    return true;
}

TEST(anotherCartridgeIsNotWrittenTo)
{
    for (int journals = 0; journals <= 1; journals++) {
        Array *array = newLibrary(1);
        array->intercept = alsoChangesCartridge;
        array->context = &(unsigned){0};
        array->command.journal = journals ? "journal" : NULL;
        serial = 'A';
        CHECK_EQUAL(runOn(array, BACKUP), sxcErrorOutcomeUnknown);
        CHECK_HAS(array->result.message, "another cartridge");
        array->command.flags = sxcResume;
        CHECK_EQUAL(runOn(array, BACKUP), sxcErrorInvalid);
        CHECK_EQUAL(sizeOfTape(array), 4 * 1032);
        serial = 'A';
        CHECK(!journals || (runOn(array, BACKUP) == sxcOk && sizeOfTape(array) == 8 * 1032 + 4));
        freeArray(array);
    }
}

static void defersOneError(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] == sxcCdbWriteFilemarks && ++*(unsigned *)lun->array->context == 1)
        sxcAnswerSense(
            task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError, .deferred = true});
    else
        sxcForward(lun->medium, task);
}

TEST(anErrorDeferredToTheClosingFilemarkFailsTheJob)
{
    for (uint32_t segments = 0; segments <= 1; segments++) {
        Array *array = newLibrary(segments);
        array->operate = defersOneError;
        array->context = &(unsigned){0};
        CHECK_EQUAL(runOn(array, BACKUP), sxcErrorIo);
        CHECK_HAS(array->result.message, "deferred Medium Error");
        CHECK(array->result.order == 2 && array->result.device == tape &&
              array->result.durableBytes == 0);
        freeArray(array);
    }
}

typedef struct LateError {
    unsigned commandsLeft; /* of those that follow the first write */
    bool hasWritten;
} LateError;

static bool reportsLateError(Lun *lun, SxcTask *task)
{
    LateError *late = lun->array->context;
    if (lun != &lun->array->luns[tape] || !late->hasWritten || task->cdb[0] == sxcCdbInquiry ||
        late->commandsLeft == 0 || --late->commandsLeft > 0)
        return false;
    sxcAnswerSense(
        task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError, .deferred = true});
    return true;
}

static bool tellsTheAgent(Lun *lun, SxcTask *task)
{
    if (!reportsLateError(lun, task))
        return false;
    task->done(task);
    return true;
}

static void tellsWhoeverComes(Lun *lun, SxcTask *task)
{
    if (reportsLateError(lun, task))
        return;
    sxcForward(lun->medium, task);
    if (task->cdb[0] == sxcCdbWriteRecord)
        ((LateError *)lun->array->context)->hasWritten = true;
}

/* Returns whether the error came. */
static bool meetLateError(unsigned nth, uint32_t flags, unsigned reachBits)
{
    Array *array = newLibrary(0);
    addMover(&array->luns[tape], sxcFullLimits(), reachBits);
    LateError late = {nth, false};
    array->intercept = tellsTheAgent;
    array->operate = tellsWhoeverComes;
    array->context = &late;
    array->command.flags = flags;
    /* The open length makes several commands, each of which looks for its movers again. */
    SxcStatus status =
        runOn(array,
              ORDERS(READ(disk, 0, 4, "0"), WRITE_TAPE("0", tape, 1024),
                     ORDER(TapeToFifo, .device = otherTape, .recordSize = 700, .fifo = "0", ALL),
                     DISCARD("0", 8400), READ(disk, 4, 4, "0"), WRITE_TAPE("0", tape, 1024), MARK));
    bool came = late.commandsLeft == 0;
    CHECK_EQUAL(status, came ? sxcErrorIo : sxcOk);
    CHECK_EQUAL(array->result.durableBytes, came ? 0 : 4096);
    freeArray(array);
    return came;
}

TEST(aLateErrorFailsTheJobWhicheverCommandBringsIt)
{
    for (unsigned variant = 0; variant < 4; variant++) {
        unsigned nth = 1;
        while (meetLateError(nth, variant & 1 ? sxcVerify : 0, variant & 2 ? 1U << tape : 7))
            nth++;
        CHECK(nth > 20);
    }
}

static SxcDevice *intruder;
static SxcTask intrusion;

static void rewindOnce(void *context, const SxcProgress *progress)
{
    (void)context;
    if (progress->doneBytes == 0 || intrusion.cdbLength)
        return;
    sxcPrepareTask(&intrusion, (SxcCdb){.opcode = sxcCdbRewind}, NULL, 0, 10);
    sxcExecute(intruder, &intrusion);
}

TEST(anotherInitiatorsRewindIsNoticedBeforeTheNextWrite)
{
    Array *array = newLibrary(1);
    intruder = array->luns[tape].medium;
    intrusion.cdbLength = 0;
    array->command.onProgress = rewindOnce;
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorIo);
    CHECK_HAS(array->result.message, "position 0 and not at 2");
    CHECK_HAS(array->fallbacks, "unreserved: ");
    CHECK_EQUAL(sizeOfTape(array), 2 * 1032);
    freeArray(array);
}

TEST(aReservationKeepsAnotherInitiatorOff)
{
    Array *array = newLibrary(0);
    serveArray(array, "sxc");
    intruder = openLun(array->served, "iqn.2026-01.test:intruder", tape, NULL);
    intrusion.cdbLength = 0;
    array->command.onProgress = rewindOnce;
    CHECK(runsRight(array, BACKUP));
    CHECK(intrusion.status == sxcScsiReservationConflict && array->result.hostBytes == 0);

    sxcPrepareTask(&intrusion, (SxcCdb){.opcode = sxcCdbReserve}, NULL, 0, 10);
    CHECK(sxcExecute(intruder, &intrusion));
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorInUse);
    CHECK(!array->result.started);
    sxcCloseDevice(intruder);
    freeArray(array);
}

/* Returns how many cartridges the job took, which together must hold what one endless would. */
static unsigned spanTapes(uint32_t segments, uint64_t capacity, bool verifies,
                          const SxcOrder *orders, size_t count)
{
    Array *array = newLibrary(segments);
    Model model;
    startModel(&model, array);
    for (size_t i = 0; i < count; i++)
        applyOrder(&model, &orders[i]);
    array->command.journal = "journal";
    array->command.flags = sxcResume | (verifies ? sxcVerify : 0);
    SxcBytes all = {0};
    unsigned cartridges = 0;
    do {
        changeTape(&array->luns[tape], &(SxcBytes){0}, capacity);
        runOn(array, orders, count);
        SxcBytes image = readAll(array->luns[tape].tapeFd);
        appendBytes(&all, image.items, image.count);
        free(image.items);
    } while (++cartridges < 20 && array->result.status == sxcErrorEndOfTape &&
             CHECK(array->result.resumable));
    changeTape(&array->luns[tape], &all, 0);
    bool right =
        checkThat(array->result.status == sxcOk, array->result.message, __FILE__, __LINE__) &&
        matchesModel(&model, array) && CHECK_EQUAL(array->result.bytesWritten, model.bytesWritten);
    MUST(unlink("journal") == 0);
    free(all.items);
    freeModel(&model);
    freeArray(array);
    return right ? cartridges : 0;
}

/* The steps are smaller than a filemark at first, so that the warning falls on each kind of object.
 */
TEST(theEndOfATapeLosesAndDoublesNoRecord)
{
    static const uint32_t segments[] = {0, 1, 64};
    const SxcOrder orders[] = {TEXT("label", "0"),
                               READ(disk, 0, 3, "0"),
                               ORDER(FifoToTape, .fifo = "0", .device = tape, .recordSize = 600,
                                     .flags = sxcOrderAll | sxcOrderPad),
                               MARK,
                               ORDER(WriteFilemarks, .device = tape, .count = 3),
                               READ_TAPE(otherTape, 12, 700, "0"),
                               READ_BYTES(disk, 7, 1000, "0"),
                               WRITE_TAPE("0", tape, 250),
                               MARK,
                               READ(disk, 8, 8, "0"),
                               WRITE_TAPE("0", tape, 1024),
                               MARK,
                               READ(disk, 0, 2, "0"),
                               WRITE("0", disk, 8)};
    unsigned cartridges = 2;
    unsigned round = 0;
    for (uint64_t capacity = 1800; cartridges > 1; capacity += capacity < 2200 ? 3 : 97) {
        for (size_t i = 0; cartridges && i < SXC_COUNT(segments); i++)
            cartridges = spanTapes(segments[i], capacity, ++round % 2, orders, SXC_COUNT(orders));
    }
    CHECK(cartridges == 1 && round > 600);
}

TEST(aMissingImageIsNotReadAsABlankTape)
{
    writeFile("out", "kept", 4);
    Array *array = newArray(1);
    array->specs[array->command.deviceCount++] =
        (SxcDeviceSpec){sizeof(SxcDeviceSpec), .url = "mistyped.tap"};
    CHECK_EQUAL(runOn(array, ORDERS(ORDER(TapeToFifo, .recordSize = 512, .fifo = "0", ALL),
                                    ORDER(FifoToApplication, .fifo = "0", ALL, .path = "out"))),
                sxcErrorNotReady);
    CHECK(!array->result.started && array->result.device == 0 && access("mistyped.tap", F_OK) != 0);
    SxcBytes out = readFile("out");
    CHECK(sameBytes(&out, "kept", 4));
    free(out.items);
    freeArray(array);
}

TEST(onlyABlankTapeFollowsAFullOne)
{
    Array *array = newLibrary(64);
    array->command.journal = "journal";
    array->command.flags = sxcResume;
    changeTape(&array->luns[tape], &(SxcBytes){0}, 6000);
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorEndOfTape);
    SxcBytes full = readAll(array->luns[tape].tapeFd);
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorInvalid);
    CHECK_HAS(array->result.message, "still holds the tape that is full");
    changeTape(&array->luns[tape], &full, 6000);
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorInvalid);
    CHECK_HAS(array->result.message, "not blank");
    CHECK_EQUAL(sizeOfTape(array), full.count);
    array->command.flags |= sxcForce;
    CHECK_EQUAL(runOn(array, BACKUP), sxcErrorInvalid);
    array->command.flags |= sxcOverwrite;
    CHECK_EQUAL(runOn(array, BACKUP), sxcOk);
    CHECK_EQUAL(full.count + sizeOfTape(array), 8 * 1032 + 4);
    free(full.items);
    freeArray(array);
}

TEST(aJobThatReturnsToItsTapeWritesToTheVeryEnd)
{
    const SxcOrder orders[] = {READ(disk, 0, 16, "0"), WRITE_TAPE("0", tape, 512), REWIND(tape),
                               READ_TAPE(tape, 1, 512, "0"), WRITE("0", disk, 20)};
    Array *array = newLibrary(64);
    changeTape(&array->luns[tape], &(SxcBytes){0}, 16 * 520);
    CHECK(runsRight(array, orders, SXC_COUNT(orders)));

    changeTape(&array->luns[tape], &(SxcBytes){0}, 15 * 520);
    array->command.journal = "journal";
    array->command.flags = sxcResume;
    CHECK_EQUAL(runOn(array, orders, SXC_COUNT(orders)), sxcErrorIo);
    CHECK_HAS(array->result.message, "no other can take its place");
    SxcBytes image = readAll(array->luns[tape].tapeFd);
    changeTape(&array->luns[tape], &image, 0);
    CHECK(runOn(array, orders, SXC_COUNT(orders)) == sxcOk &&
          sizeOfTape(array) == (size_t)16 * 520);
    free(image.items);
    freeArray(array);
}
