/* Keeping others off a drive, and waiting for one. */
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "media/hold.h"
#include "media/motion.h"
#include "tests/support/drives.h"

/* What another host does to the drive: it has it reserved for so many more commands of a kind. */
typedef struct Rival {
    uint8_t opcode;
    uint16_t lun;
    unsigned conflicts;
    unsigned reserves;
    unsigned releases;
    bool failsRelease;
} Rival;

static bool compete(Lun *lun, SxcTask *task)
{
    Rival *rival = lun->array->context;
    uint8_t opcode = task->cdb[0];
    if (opcode == rival->opcode && lun == &lun->array->luns[rival->lun] && rival->conflicts > 0) {
        rival->conflicts--;
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    } else if (opcode == sxcCdbRelease && rival->failsRelease) {
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyHardwareError});
    } else if (opcode == sxcCdbReserve || opcode == sxcCdbRelease) {
        ++*(opcode == sxcCdbReserve ? &rival->reserves : &rival->releases);
        sxcAnswerGood(task, 0);
    } else {
        return false;
    }
    task->done(task);
    return true;
}

/* Without a rival, its two drives have no reservations. */
static Array *newDrives(Rival *rival)
{
    Array *array = newArray(1);
    addTape(array);
    addTape(array);
    array->intercept = rival ? compete : NULL;
    array->context = rival;
    array->command.onFallback = rival ? NULL : array->command.onFallback;
    return array;
}

static SxcDrive *driveOf(SxcAgent *agent)
{
    return sxcDriveAt(&agent->devices, 0);
}

TEST(aDriveWithoutReservationsIsHeldAgainstThisHost)
{
    Array *array = newDrives(NULL);
    SxcAgent *holder = openAgentOn(array);
    SxcError error = SXC_NO_ERROR;
    char sentence[SXC_MESSAGE_SIZE];
    CHECK(!sxcIsDriveHeld(driveOf(holder)) && !sxcDescribeUnreserved(driveOf(holder), sentence));
    CHECK(sxcDriveRewind(driveOf(holder), &error) && sxcIsDriveHeld(driveOf(holder)));
    CHECK_HAS(sxcDescribeUnreserved(driveOf(holder), sentence), "since the drive declines");

    CHECK_EQUAL(runOn(array, ORDERS(ORDER(WriteFilemarks, .count = 1))), sxcErrorInUse);
    CHECK_HAS(array->result.message, "another program on this host");
    CHECK(array->result.remedy == sxcRemedyWait && array->result.device == 0);
    CHECK(!array->result.started && hasLayout(&array->luns[0], ""));
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(1))), sxcOk);
    CHECK_EQUAL(planOn(array, ORDERS(REWIND(0))), sxcOk);

    sxcCloseAgent(holder);
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcOk);
    freeArray(array);
}

TEST(aKilledHolderLeavesTheDriveFree)
{
    Array *array = newDrives(NULL);
    int ready[2];
    MUST(pipe(ready) == 0);
    pid_t holder = fork();
    if (holder == 0) {
        bool holds = sxcHoldDrive(driveOf(openAgentOn(array)), &SXC_NO_ERROR);
        if (write(ready[1], &holds, 1) == 1)
            pause();
        _exit(1);
    }
    bool holds = false;
    MUST(holder > 0 && read(ready[0], &holds, 1) == 1 && holds);
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorInUse);
    MUST(kill(holder, SIGKILL) == 0 && waitpid(holder, NULL, 0) == holder);
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcOk);
    close(ready[0]);
    close(ready[1]);
    freeArray(array);
}

/* The conflict may come as the drive is identified, or only as it is reserved. */
TEST(aReservedDriveIsRefusedOrWaitedFor)
{
    static const uint8_t opcodes[] = {sxcCdbTestUnitReady, sxcCdbReserve};
    for (size_t i = 0; i < SXC_COUNT(opcodes); i++) {
        Rival rival = {opcodes[i], .conflicts = UINT32_MAX};
        Array *array = newDrives(&rival);
        CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorInUse);
        CHECK_HAS(array->result.message, "another initiator has reserved it");
        CHECK(array->result.remedy == sxcRemedyWait && rival.releases == 0);

        /* More attempts than fit in the moment that a caller without patience allows. */
        rival.conflicts = 7;
        array->command.waitSeconds = UINT64_MAX;
        CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcOk);
        CHECK(rival.conflicts == 0 && rival.reserves == 1 && rival.releases == 1);
        freeArray(array);
    }
}

static bool isTired(void *context)
{
    const Rival *rival = context;
    return rival->conflicts < 98;
}

TEST(aWaitCanBeCancelled)
{
    Rival rival = {sxcCdbReserve, .conflicts = 100};
    Array *array = newDrives(&rival);
    array->command.waitSeconds = 3600;
    array->command.context = &rival;
    array->command.isCancelled = isTired;
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorCancelled);
    CHECK_EQUAL(rival.conflicts, 97);

    rival.conflicts = 100;
    SxcAgent *agent = openAgentOn(array);
    SxcError error = SXC_NO_ERROR;
    CHECK(!sxcDriveRewind(driveOf(agent), &error) && error.status == sxcErrorCancelled);
    sxcCloseAgent(agent);
    freeArray(array);
}

TEST(whoWaitsForASecondDriveLetsGoOfTheFirst)
{
    Rival rival = {sxcCdbReserve, .lun = 1, .conflicts = 2};
    Array *array = newDrives(&rival);
    array->command.waitSeconds = 3600;
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0), REWIND(1))), sxcOk);
    CHECK(rival.reserves == 4 && rival.releases == 4);

    /* But not of one that an earlier run has moved. */
    SxcAgent *agent = openAgentOn(array);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(REWIND(0))), sxcOk);
    rival = (Rival){sxcCdbReserve, .lun = 1, .conflicts = 2};
    CHECK_EQUAL(runAgent(agent, array, ORDERS(REWIND(0), REWIND(1))), sxcOk);
    CHECK(rival.reserves == 1 && rival.releases == 0);
    sxcCloseAgent(agent);
    CHECK_EQUAL(rival.releases, 2);
    freeArray(array);
}

TEST(aRefusedHoldLeavesNoLockBehind)
{
    Rival rival = {sxcCdbReserve, .conflicts = 1};
    Array *array = newDrives(&rival);
    SxcAgent *agent = openAgentOn(array);
    CHECK(!sxcTryToHoldDrive(driveOf(agent), &SXC_NO_ERROR));
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcOk);
    sxcCloseAgent(agent);
    freeArray(array);
}

static bool failsToReserve(Lun *lun, SxcTask *task)
{
    (void)lun;
    return task->cdb[0] == sxcCdbReserve && answer(task, sxcKeyHardwareError, 0);
}

TEST(aHoldThatFailsOtherwiseIsNotWaitedFor)
{
    Array *array = newDrives(NULL);
    array->intercept = failsToReserve;
    array->command.waitSeconds = 3600;
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorIo);
    CHECK_HAS(array->result.message, "reserving it failed");

    SxcAgent *agent = openAgentOn(array);
    SxcError error = SXC_NO_ERROR;
    struct rlimit files;
    MUST(getrlimit(RLIMIT_NOFILE, &files) == 0);
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, files.rlim_max}) == 0);
    bool holds = sxcHoldDrive(driveOf(agent), &error);
    MUST(setrlimit(RLIMIT_NOFILE, &files) == 0);
    CHECK(!holds && error.status == sxcErrorResources);
    CHECK_HAS(error.message, "cannot lock the drive");
    sxcCloseAgent(agent);
    freeArray(array);
}

TEST(aYieldedDriveStaysLockedAndCanBeReservedAgain)
{
    Rival rival = {.opcode = 0xFF};
    Array *array = newDrives(&rival);
    SxcAgent *agent = openAgentOn(array);
    SxcDrive *drive = driveOf(agent);
    SxcError error = SXC_NO_ERROR;
    char sentence[SXC_MESSAGE_SIZE];
    CHECK(sxcYieldReservation(drive, &error) && !sxcIsDriveHeld(drive));
    CHECK(sxcHoldDrive(drive, &error) && !sxcDescribeUnreserved(drive, sentence));
    CHECK(sxcYieldReservation(drive, &error) && rival.releases == 1);
    CHECK_HAS(sxcDescribeUnreserved(drive, sentence), "would keep its mover out");
    CHECK(sxcDriveRewind(drive, &error) && !sxcIsDriveReserved(drive));
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorInUse);

    rival = (Rival){sxcCdbReserve, .conflicts = 1};
    CHECK(!sxcTryToHoldDrive(drive, &error) && error.status == sxcErrorInUse);
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorInUse);
    CHECK(sxcTryToHoldDrive(drive, &error) && sxcIsDriveReserved(drive));
    rival.failsRelease = true;
    CHECK(!sxcYieldReservation(drive, &error) && CHECK_HAS(error.message, "releasing it"));
    sxcCloseAgent(agent);
    freeArray(array);
}

static bool stalls(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] != sxcCdbRewind)
        return compete(lun, task);
    sxcLeaveUnanswered(task, sxcUnknown, "no reply");
    task->timedOut = true;
    task->done(task);
    return true;
}

TEST(aDriveThatHasStalledIsNotWaitedForAgain)
{
    Rival rival = {.opcode = 0xFF};
    Array *array = newDrives(&rival);
    array->intercept = stalls;
    CHECK_EQUAL(runOn(array, ORDERS(REWIND(0))), sxcErrorOutcomeUnknown);
    CHECK(rival.reserves == 1 && rival.releases == 0);

    SxcAgent *agent = openAgentOn(array);
    CHECK(!sxcDriveRewind(driveOf(agent), &SXC_NO_ERROR));
    sxcCloseAgent(agent);
    CHECK(rival.reserves == 2 && rival.releases == 0);
    freeArray(array);
}

TEST(aDriveWithTwoNamesDoesNotKeepItselfOut)
{
    Rival rival = {.opcode = 0xFF};
    Array *array = newDrives(&rival);
    uint32_t alias = addAlias(array, &array->luns[0], true);
    SxcAgent *agent = openAgentOn(array);
    char sentence[SXC_MESSAGE_SIZE];
    const SxcOrder mark = ORDER(WriteFilemarks, .count = 1);
    CHECK_EQUAL(runAgent(agent, array, &mark, 1), sxcOk);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(REWIND(alias))), sxcOk);
    CHECK_EQUAL(runAgent(agent, array, &mark, 1), sxcOk);
    CHECK(rival.reserves == 0 && hasLayout(&array->luns[0], "|"));
    CHECK_HAS(sxcDescribeUnreserved(driveOf(agent), sentence), "by two ways");
    sxcCloseAgent(agent);
    freeArray(array);
}
