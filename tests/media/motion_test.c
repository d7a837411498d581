/* Moving a tape that others may move too, on a drive that may lie. */
#include <stdlib.h>
#include <string.h>

#include "media/hold.h"
#include "media/label.h"
#include "media/motion.h"
#include "media/position.h"
#include "tests/support/drives.h"

/* The array's drive has no reservations, unless this grants them. */
typedef struct Script {
    bool reserves;
    bool lacksPosition;
    bool lacksLongPosition;
    uint8_t failing; /* an opcode, which is answered so once, after so many of its kind */
    unsigned spared;
    SxcSense sense;
    unsigned sent[256];
} Script;

typedef struct Bench {
    Script script;
    Array *array;
    Lun *tape;
    SxcAgent *agent;
    SxcDrive *drive;
    SxcError error;
} Bench;

static bool follow(Lun *lun, SxcTask *task)
{
    Script *script = lun->array->context;
    uint8_t opcode = task->cdb[0];
    script->sent[opcode]++;
    if (script->failing && opcode == script->failing && script->spared-- == 0) {
        script->failing = 0;
        sxcAnswerSense(task, script->sense);
    } else if (script->reserves && (opcode == sxcCdbReserve || opcode == sxcCdbRelease)) {
        sxcAnswerGood(task, 0);
    } else if (opcode == sxcCdbReadPosition &&
               (script->lacksPosition || (script->lacksLongPosition && task->cdb[1]))) {
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    } else {
        return false;
    }
    task->done(task);
    return true;
}

static Bench *newBench(const char *layout, Script script)
{
    Bench *bench = calloc(1, sizeof *bench);
    MUST(bench);
    bench->script = script;
    bench->array = newArray(1);
    bench->array->intercept = follow;
    bench->array->context = &bench->script;
    bench->tape = addTape(bench->array);
    loadLayout(bench->tape, layout);
    bench->agent = openAgentOn(bench->array);
    MUST(bench->agent);
    bench->drive = sxcDriveAt(&bench->agent->devices, 0);
    bench->error = SXC_NO_ERROR;
    MUST(sxcDriveRewind(bench->drive, &bench->error));
    return bench;
}

static void freeBench(Bench *bench)
{
    sxcCloseAgent(bench->agent);
    freeArray(bench->array);
    free(bench);
}

static void failNext(Bench *bench, uint8_t opcode, SxcSense sense)
{
    bench->script.failing = opcode;
    bench->script.spared = 0;
    bench->script.sense = sense;
}

static bool failedWith(Bench *bench, SxcStatus status, const char *words)
{
    bool isRight = CHECK_EQUAL(bench->error.status, status) &&
                   CHECK_EQUAL(bench->error.device, 0) && CHECK_HAS(bench->error.message, words);
    bench->error = SXC_NO_ERROR;
    return isRight;
}

static const SxcSense mediumError = {.key = sxcKeyMediumError, .code = sxcAscReadError};
static const SxcSense hardwareError = {.key = sxcKeyHardwareError};

TEST(aReadSaysWhatItMetAndTheRecordsWholeLength)
{
    Bench *bench = newBench("135|", (Script){0});
    static const SxcTapeRead expected[] = {{sxcTapeDone, 100},    {sxcTapeDone, 300},
                                           {sxcTapeDone, 500},    {sxcTapeFilemark, 0},
                                           {sxcTapeEndOfData, 0}, {sxcTapeEndOfData, 0}};
    for (size_t i = 0; i < SXC_COUNT(expected); i++) {
        uint8_t record[300];
        SxcTapeRead read;
        CHECK(sxcDriveRead(bench->drive, record, sizeof record, &read, &bench->error));
        CHECK(read.met == expected[i].met && read.length == expected[i].length);
        CHECK(read.length == 0 || record[99] == i);
        CHECK_EQUAL(sxcExpectedPosition(bench->drive), sxcMin(i + 1, 4));
        CHECK_EQUAL(sxcIsAtEndOfData(bench->drive), i >= 4);
    }
    freeBench(bench);
}

TEST(spacingSaysWhatStoppedItShort)
{
    for (int lacksLong = 0; lacksLong <= 1; lacksLong++) {
        Bench *bench = newBench("111|22||3", (Script){.lacksLongPosition = lacksLong});
        SxcDrive *drive = bench->drive;
        SxcTapeAnswer met;
        CHECK(sxcDrivePassRecords(drive, 0, &met, &bench->error) && met == sxcTapeDone);
        CHECK(sxcDrivePassFiles(drive, 0, &met, &bench->error) && met == sxcTapeDone);
        CHECK(sxcDrivePassRecords(drive, 2, &met, &bench->error) && met == sxcTapeDone);
        CHECK_EQUAL(sxcExpectedPosition(drive), 2);
        CHECK(sxcDrivePassRecords(drive, 2, &met, &bench->error) && met == sxcTapeFilemark);
        CHECK_EQUAL(sxcExpectedPosition(drive), 4);
        CHECK(sxcDrivePassFiles(drive, 2, &met, &bench->error) && met == sxcTapeDone);
        CHECK(sxcExpectedPosition(drive) == 8 && !sxcIsAtEndOfData(drive));
        CHECK(sxcDrivePassFiles(drive, 1, &met, &bench->error) && met == sxcTapeEndOfData);
        CHECK(sxcExpectedPosition(drive) == 9 && sxcIsAtEndOfData(drive));
        CHECK(sxcDriveRewind(drive, &bench->error));
        CHECK(sxcDrivePassFiles(drive, 9, &met, &bench->error) && met == sxcTapeEndOfData);
        CHECK(sxcDriveLocate(drive, 8, &met, &bench->error) && met == sxcTapeDone);
        CHECK(sxcDrivePassRecords(drive, 2, &met, &bench->error) && met == sxcTapeEndOfData);
        CHECK(!sxcDriveLocate(drive, 10, &met, &bench->error) && met == sxcTapeEndOfData);
        failedWith(bench, sxcErrorIo, "moving it to position 10");
        freeBench(bench);
    }
}

TEST(aMoveByAnotherIsNoticedByWhateverComesNext)
{
    for (int next = 0; next < 7; next++) {
        Bench *bench = newBench("111|222|", (Script){0});
        SxcDrive *drive = bench->drive;
        SxcError *error = &bench->error;
        SxcTapeAnswer met;
        moveTape(bench->tape, 4);
        bool wentOn = next == 0   ? sxcDrivePeek(drive, &met, error)
                      : next == 1 ? sxcDrivePassRecords(drive, 1, &met, error)
                      : next == 2 ? sxcDrivePassRecords(drive, 5, &met, error)
                      : next == 3 ? sxcDrivePassFiles(drive, 1, &met, error)
                      : next == 4 ? sxcDriveWrite(drive, "x", 1, error)
                      : next == 5 ? sxcDriveWriteFilemark(drive, error)
                                  : sxcDriveEraseRest(drive, error);
        CHECK(!wentOn && failedWith(bench, sxcErrorIo, "something else has moved it"));
        CHECK(!sxcDrivePeek(drive, &met, error));
        failedWith(bench, sxcErrorInvalid, "has to be rewound or located first");
        CHECK(sxcDriveRewind(drive, error) && sxcDrivePeek(drive, &met, error));
        hasLayout(bench->tape, "111|222|");
        freeBench(bench);
    }
}

static bool ignoresLocate(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] != sxcCdbLocate && task->cdb[0] != sxcCdbWriteFilemarks)
        return follow(lun, task);
    sxcAnswerGood(task, 0);
    task->done(task);
    return true;
}

TEST(aDriveThatOnlySaysThatItHasMovedIsFoundOut)
{
    Bench *bench = newBench("111|", (Script){.reserves = true});
    bench->array->intercept = ignoresLocate;
    CHECK(!sxcDriveLocate(bench->drive, 4, NULL, &bench->error));
    failedWith(bench, sxcErrorIo, "position 0 and not at 4");
    CHECK(sxcDriveRewind(bench->drive, &bench->error));
    CHECK(!sxcDriveWriteFilemark(bench->drive, &bench->error));
    failedWith(bench, sxcErrorIo, "position 0 and not at 1");
    freeBench(bench);
}

TEST(aReservedDriveIsNotAskedAfterEachRecord)
{
    Bench *bench = newBench("1111", (Script){.reserves = true});
    unsigned before = bench->script.sent[sxcCdbReadPosition];
    SxcTapeAnswer met;
    for (int i = 0; i < 4; i++)
        CHECK(sxcDrivePeek(bench->drive, &met, &bench->error));
    CHECK_EQUAL(bench->script.sent[sxcCdbReadPosition], before);
    CHECK_EQUAL(bench->script.sent[sxcCdbReserve], 1);
    freeBench(bench);
}

TEST(theEndOfTheDataIsProvedByReadingThere)
{
    Bench *bench = newBench("1|", (Script){0});
    for (uint64_t position = 0; position < 2; position++) {
        CHECK(sxcDriveLocate(bench->drive, position, NULL, &bench->error));
        CHECK(!sxcProveEndOfData(bench->drive, &bench->error));
        failedWith(bench, sxcErrorIo, "does not stand at the end of its data");
        CHECK(sxcIsAstray(bench->drive));
    }
    CHECK(sxcDriveRewind(bench->drive, &bench->error));
    moveTape(bench->tape, 2);
    CHECK(!sxcProveEndOfData(bench->drive, &bench->error));
    failedWith(bench, sxcErrorIo, "position 2 and not at 0");

    CHECK(sxcDriveLocate(bench->drive, 2, NULL, &bench->error));
    CHECK(sxcProveEndOfData(bench->drive, &bench->error) && sxcIsAtEndOfData(bench->drive));
    failNext(bench, sxcCdbReadRecord, mediumError);
    CHECK(!sxcProveEndOfData(bench->drive, &bench->error));
    failedWith(bench, sxcErrorIo, "looking for the end of its data");
    freeBench(bench);
}

TEST(withNeitherPositionNorReservationAWriteStillNeedsTheEnd)
{
    Bench *bench = newBench("", (Script){.lacksPosition = true});
    uint8_t record[100] = {0};
    CHECK(sxcDriveWrite(bench->drive, record, sizeof record, &bench->error));
    CHECK(sxcDriveWriteFilemark(bench->drive, &bench->error));
    moveTape(bench->tape, 0);
    CHECK(!sxcDriveWrite(bench->drive, record, sizeof record, &bench->error));
    failedWith(bench, sxcErrorIo, "does not stand at the end of its data");
    hasLayout(bench->tape, "1|");

    SxcTapeAnswer met;
    CHECK(sxcDriveRewind(bench->drive, &bench->error));
    CHECK(sxcRequirePosition(bench->drive, &bench->error));
    CHECK(sxcDrivePassFiles(bench->drive, 1, &met, &bench->error));
    CHECK(!sxcRequirePosition(bench->drive, &bench->error));
    failedWith(bench, sxcErrorNotReady, "it reports no position");
    freeBench(bench);
}

TEST(aFailedCommandLeavesTheTapeAstray)
{
    static const uint8_t opcodes[] = {sxcCdbRewind,      sxcCdbSpace,          sxcCdbReadRecord,
                                      sxcCdbWriteRecord, sxcCdbWriteFilemarks, sxcCdbWriteFilemarks,
                                      sxcCdbErase};
    static const char *const actions[] = {"rewinding it",     "spacing it",         "reading it",
                                          "writing a record", "writing a filemark", "the flush",
                                          "erasing it"};
    for (size_t i = 0; i < SXC_COUNT(opcodes); i++) {
        Bench *bench = newBench("11|", (Script){0});
        SxcDrive *drive = bench->drive;
        SxcError *error = &bench->error;
        SxcTapeAnswer met;
        failNext(bench, opcodes[i], hardwareError);
        bool wentOn = i == 0   ? sxcDriveRewind(drive, error)
                      : i == 1 ? sxcDrivePassFiles(drive, 1, &met, error)
                      : i == 2 ? sxcDrivePeek(drive, &met, error)
                      : i == 3 ? sxcDriveWrite(drive, "x", 1, error)
                      : i == 4 ? sxcDriveWriteFilemark(drive, error)
                      : i == 5 ? sxcDriveFlush(drive, error)
                               : sxcDriveEraseRest(drive, error);
        CHECK(!wentOn && failedWith(bench, sxcErrorIo, actions[i]) && sxcIsAstray(drive));
        CHECK(!sxcDrivePassRecords(drive, 1, &met, error) && !sxcProveEndOfData(drive, error));
        hasLayout(bench->tape, "11|");
        freeBench(bench);
    }
}

static bool readsAt(Bench *bench, uint64_t position, SxcTapeAnswer met, size_t length)
{
    uint8_t byte;
    SxcTapeRead read;
    return sxcDriveReadAt(bench->drive, position, &byte, 1, &read, &bench->error) &&
           read.met == met && read.length == length;
}

TEST(aReadAtAPositionSeeksOnlyIfItMustAndOutlivesDamage)
{
    Bench *bench = newBench("12|3|", (Script){.reserves = true});
    CHECK(readsAt(bench, 1, sxcTapeDone, 200));
    CHECK(readsAt(bench, 2, sxcTapeFilemark, 0));
    CHECK_EQUAL(bench->script.sent[sxcCdbLocate], 1);

    failNext(bench, sxcCdbReadRecord, mediumError);
    CHECK(readsAt(bench, 3, sxcTapeMediumError, 0));
    CHECK(readsAt(bench, 3, sxcTapeDone, 300));
    CHECK(readsAt(bench, 9, sxcTapeEndOfData, 0));
    CHECK_EQUAL(bench->error.status, sxcOk);

    failNext(bench, sxcCdbLocate, hardwareError);
    CHECK(!readsAt(bench, 1, sxcTapeFailed, 0) && failedWith(bench, sxcErrorIo, "position 1"));
    freeBench(bench);
}

TEST(aQuestionThatFailsIsAFailure)
{
    Bench *bench = newBench("1|", (Script){0});
    SxcTapeAnswer met;
    uint64_t serial;
    failNext(bench, sxcCdbReadPosition, hardwareError);
    CHECK(!sxcCheckPosition(bench->drive, &bench->error));
    failedWith(bench, sxcErrorIo, "READ POSITION");
    failNext(bench, sxcCdbReadPosition, hardwareError);
    bench->script.spared = 1;
    CHECK(!sxcDrivePassFiles(bench->drive, 1, &met, &bench->error));
    failedWith(bench, sxcErrorIo, "READ POSITION");
    failNext(bench, sxcCdbReadAttribute, mediumError);
    CHECK(sxcReadCartridgeSerial(bench->drive, &serial, &bench->error) && serial == 0);
    failNext(bench, sxcCdbReadAttribute, hardwareError);
    CHECK(!sxcReadCartridgeSerial(bench->drive, &serial, &bench->error));
    failedWith(bench, sxcErrorIo, "READ ATTRIBUTE");
    freeBench(bench);
}

TEST(aRecordWhoseAnswerDoesNotAddUpIsRefused)
{
    const SxcSense lies[] = {{.wrongLength = true},
                             {.wrongLength = true, .hasInformation = true, .information = 50}};
    for (size_t i = 0; i < SXC_COUNT(lies); i++) {
        Bench *bench = newBench("1", (Script){.reserves = true});
        uint8_t record[100];
        SxcTapeRead read;
        failNext(bench, sxcCdbReadRecord, lies[i]);
        CHECK(!sxcDriveRead(bench->drive, record, sizeof record, &read, &bench->error));
        CHECK(read.met == sxcTapeFailed && sxcIsAstray(bench->drive));
        failedWith(bench, sxcErrorIo, "fewer bytes than the record has");
        freeBench(bench);
    }
}

TEST(earlyWarningIsNoFailureButAFullTapeIs)
{
    Bench *bench = newBench("", (Script){0});
    changeTape(bench->tape, &(SxcBytes){0}, 220);
    uint8_t record[100] = {0};
    CHECK(sxcDriveWrite(bench->drive, record, sizeof record, &bench->error));
    CHECK(sxcDriveWrite(bench->drive, record, sizeof record, &bench->error));
    CHECK(sxcDriveWriteFilemark(bench->drive, &bench->error));
    CHECK(sxcDriveFlush(bench->drive, &bench->error));
    CHECK(!sxcDriveWriteFilemark(bench->drive, &bench->error));
    failedWith(bench, sxcErrorEndOfTape, "writing a filemark");
    hasLayout(bench->tape, "11|");
    CHECK(sxcDriveLocate(bench->drive, 1, NULL, &bench->error));
    CHECK(sxcDriveEraseRest(bench->drive, &bench->error) && sxcIsAtEndOfData(bench->drive));
    hasLayout(bench->tape, "1");
    freeBench(bench);
}

TEST(aLossThatAQuestionHeardFailsAllThatFollows)
{
    const SxcSense losses[] = {
        {.key = sxcKeyMediumError, .code = sxcAscWriteError, .deferred = true},
        {.key = sxcKeyUnitAttention, .code = sxcAscReset}};
    for (size_t i = 0; i < SXC_COUNT(losses); i++) {
        Bench *bench = newBench("1|", (Script){.reserves = true});
        const SxcRegistry *devices = &bench->agent->devices;
        SxcCopyLimits limits;
        failNext(bench, sxcCdbReceiveCopyResults, losses[i]);
        sxcAskCopyLimits(devices->handles[0].device, &devices->timeouts, &limits);
        CHECK(!sxcDriveWriteFilemark(bench->drive, &bench->error));
        failedWith(bench, sxcErrorIo, i ? "(06/29/00)" : "deferred");
        CHECK(!sxcDriveRewind(bench->drive, &bench->error));
        CHECK(!sxcDriveFlush(bench->drive, &bench->error));
        hasLayout(bench->tape, "1|");

        /* A new connection finds a position again, but brings no records back. */
        sxcDisconnect(&devices->handles[0]);
        CHECK(!sxcIsDriveHeld(bench->drive) && !sxcDriveFlush(bench->drive, &bench->error));
        CHECK(sxcConnectAnew(devices, &devices->handles[0], &bench->error));
        CHECK_EQUAL(sxcDriveRewind(bench->drive, &bench->error), i == 1);
        CHECK_EQUAL(sxcIsDriveReserved(bench->drive), i == 1);
        freeBench(bench);
    }
}

TEST(aTapeIsKnownByTheStartOfItsFiles)
{
    static const char id[] = "0123456789abcdef0123456789abcdef";
    Bench *bench = newBench("", (Script){0});
    SxcDrive *drive = bench->drive;
    SxcError *error = &bench->error;
    SxcTapeFile file;
    CHECK(sxcReadVolumeLabel(drive, &file, error) && file.kind == sxcFileAbsent);

    char continuation[sxcPaxBlock];
    SxcBytes opening = {0};
    sxcEncodeContinuation(id, 4096, continuation);
    MUST(sxcEncodeOpening(id, &opening) && sxcWriteStoreLabel(drive, id, 7, "t7", error));
    MUST(sxcDriveWrite(drive, continuation, sizeof continuation, error));
    MUST(sxcDriveWrite(drive, opening.items, opening.count, error));
    MUST(sxcDriveWrite(drive, opening.items, sxcPaxEndSize - 1, error));
    MUST(sxcDriveWrite(drive, continuation, sizeof continuation - 1, error));
    continuation[strlen("sxc-tape ")] = '2';
    MUST(sxcDriveWrite(drive, continuation, sizeof continuation, error));
    free(opening.items);

    CHECK(sxcReadVolumeLabel(drive, &file, error) && file.kind == sxcFileStoreLabel);
    CHECK(file.version == 1 && file.number == 7 && file.length == 2048 && CHECK_TEXT(file.id, id));
    CHECK(sxcReadTapeFileStart(drive, &file, error) && file.kind == sxcFileEmpty);
    CHECK(sxcReadTapeFileStart(drive, &file, error) && file.kind == sxcFileContinuation);
    CHECK(file.number == 4096 && CHECK_TEXT(file.id, id));
    CHECK(sxcReadTapeFileStart(drive, &file, error) && file.kind == sxcFileArchive);
    CHECK(file.version == 1 && CHECK_TEXT(file.id, id));
    CHECK(sxcReadTapeFileStart(drive, &file, error) && file.kind == sxcFileUnknown);
    CHECK(sxcReadTapeFileStart(drive, &file, error) && file.kind == sxcFileUnknown);
    CHECK(sxcReadTapeFileStart(drive, &file, error) && file.kind == sxcFileContinuation);
    CHECK(file.version == 2 && CHECK_TEXT(file.id, ""));

    failNext(bench, sxcCdbReadRecord, mediumError);
    CHECK(sxcReadVolumeLabel(drive, &file, error) && file.kind == sxcFileUnreadable);
    failNext(bench, sxcCdbReadRecord, hardwareError);
    CHECK(!sxcReadVolumeLabel(drive, &file, error) && failedWith(bench, sxcErrorIo, "reading it"));
    freeBench(bench);
}
