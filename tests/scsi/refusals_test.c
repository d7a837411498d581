/* Devices that cannot be reached or identified, and commands that are not sent. */
#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "scsi/commands.h"
#include "scsi/iscsi.h"
#include "scsi/passthrough.h"
#include "scsi/quirks.h"
#include "tests/support/harness.h"
#include "tests/support/mishaps/mishaps.h"

#define INITIATOR "iqn.2026-01.test:host"

/* A device that gives the same bytes for every command. */
typedef struct Parrot {
    SxcDevice device;
    Hex reply;
    unsigned commands;
} Parrot;

static void repeatReply(SxcDevice *device, SxcTask *task)
{
    Parrot *parrot = (Parrot *)device;
    parrot->commands++;
    sxcAnswerData(task, parrot->reply.bytes, parrot->reply.length, task->length);
    task->done(task);
}

static void keepOpen(SxcDevice *device)
{
    (void)device;
}

static void checkInquiry(const char *reply, const char *words)
{
    Parrot parrot = {{repeatReply, keepOpen}, .reply = fromHex(reply)};
    SxcTimeouts timeouts = sxcTimeouts(0);
    SxcIdentity identity;
    SxcError error = SXC_NO_ERROR;
    CHECK(!sxcIdentify(&parrot.device, &(SxcEnquiry){.timeouts = &timeouts}, &identity, &error));
    CHECK_EQUAL(error.status, sxcErrorNotReady);
    CHECK_HAS(error.message, words);
}

TEST(aDeviceMustSayThatItIsADiskOrTape)
{
    checkInquiry("00 00", "its reply to INQUIRY is malformed");
    checkInquiry("05 00 05 02 1F 00*31", "neither a disk nor a tape, but of the type \"cd/dvd\"");
}

TEST(anAbortedMotionOfTgtsTapeSendsNothing)
{
    Parrot parrot = {.device = {repeatReply, keepOpen}};
    SxcDevice *drive = sxcApplyDriveQuirks(&parrot.device, &(SxcIdentity){.vendor = "IET"});
    MUST(drive);
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbSpace, .length = 5}, NULL, 0, 1);
    task.abortWanted = true;
    sxcForward(drive, &task);
    CHECK_EQUAL(task.status, sxcScsiTaskAborted);
    CHECK_EQUAL(parrot.commands, 0);
    sxcCloseDevice(drive);
}

/* Stands in for the C library's, as a kernel that lets this user send no command. */
int ioctl(int fd, unsigned long request, ...)
{
    (void)fd;
    (void)request;
    errno = EPERM;
    return -1;
}

TEST(theKernelsRefusalIsAnAnswer)
{
    SxcDevice *device = sxcOpenSg(-1, false);
    MUST(device);
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0, 1);
    CHECK(!sxcExecute(device, &task));
    CHECK_EQUAL(sxcTaskSense(&task).key, sxcKeyIllegalRequest);
    CHECK_EQUAL(sxcTaskSense(&task).code, sxcAscAccessDenied);
    CHECK_HAS(task.detail, "CAP_SYS_RAWIO");
    sxcCloseDevice(device);
}

/* A port of the test's own, on which nothing listens. */
static unsigned deadPort(void)
{
    static struct sockaddr_in address = {.sin_family = AF_INET};
    if (!address.sin_port) {
        int fd = socket(AF_INET, SOCK_STREAM, 0);
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        MUST(bind(fd, (struct sockaddr *)&address, sizeof address) == 0);
        MUST(getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0);
    }
    return ntohs(address.sin_port);
}

static SxcError failToLogIn(const char *credentials, const char *path, const char *initiator)
{
    char url[1024];
    SxcIscsiAddress address;
    SxcError error = SXC_NO_ERROR;
    sxcFormat(url, sizeof url, "iscsi://%s127.0.0.1:%u/%s", credentials, deadPort(), path);
    MUST(!sxcOpenIscsi(&(SxcCall){url, initiator, 1, 5}, &address, &error));
    return error;
}

static void checkError(SxcError error, SxcStatus status, const char *words)
{
    CHECK_EQUAL(error.status, status);
    CHECK_HAS(error.message, words);
}

TEST(aLoginMustFitItsFields)
{
    char text[400];
    MUST(unsetenv("LIBISCSI_CHAP_PASSWORD") == 0);
    checkError(failToLogIn("ann@", "t/0", INITIATOR), sxcErrorInvalid, "names a user, but");
    checkError(failToLogIn(sxcFormat(text, sizeof text, "ann%%%0256d@", 0), "t/0", INITIATOR),
               sxcErrorLimit, "user or secret is past the limit of 255");
    checkError(failToLogIn("", sxcFormat(text, sizeof text, "%0250d/0", 0), INITIATOR),
               sxcErrorLimit, "the URL is past the limit");
    checkError(failToLogIn("", "t/16384", INITIATOR), sxcErrorLimit, "LUN 16384 is past the limit");
    checkError(failToLogIn("", "t/0", ""), sxcErrorInvalid, "the initiator name must have");
    checkError(failToLogIn("", "t/0", sxcFormat(text, sizeof text, "%0256d", 0)), sxcErrorInvalid,
               "the initiator name must have");
}

TEST(aSessionNeedsADescriptor)
{
    struct rlimit usual;
    deadPort();
    MUST(getrlimit(RLIMIT_NOFILE, &usual) == 0);
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, usual.rlim_max}) == 0);
    SxcError error = failToLogIn("", "t/0", INITIATOR);
    MUST(setrlimit(RLIMIT_NOFILE, &usual) == 0);
    checkError(error, sxcErrorResources, "Too many open files");
}

static SxcError failAtAllocation(uint64_t nth)
{
    planMishap((MishapPlan){failsOnce, callAllocation, .nth = nth});
    SxcError error = failToLogIn("", "t/0", INITIATOR);
    planMishap((MishapPlan){0});
    return error;
}

TEST(aSessionNeedsMemoryAndAThread)
{
    watchFolder(".");
    checkError(failAtAllocation(1), sxcErrorResources, "out of memory");
    checkError(failAtAllocation(2), sxcErrorResources, "cannot start a thread");
}
