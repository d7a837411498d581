#include "scsi/passthrough.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "scsi/threaded.h"

enum {
    threads = 12, /* an sg descriptor holds 16 commands */
    driverCodeMask = 0x0F,
    driverHasSense = 0x08,
    driverTimedOut = 0x06,
    hostTimedOut = 0x03,
    resetOnlyDevice = SG_SCSI_RESET_DEVICE | 0x100, /* and not its bus, if that fails */
    /* Older kernels add one of these host codes to the device's own status. */
    firstEchoedHostCode = 0x10,
    lastEchoedHostCode = 0x13
};

typedef struct Sg {
    SxcDevice device;
    int fd;
    bool queues;
    atomic_uint lastId;
} Sg;

static const char *hostProblem(unsigned code)
{
    static const char *const names[] = {
        [0x01] = "no connection",         [0x02] = "a busy bus",         [0x03] = "a timeout",
        [0x04] = "a bad target",          [0x05] = "an abort",           [0x08] = "a reset",
        [0x0E] = "a disrupted transport", [0x0F] = "a failed transport",
    };
    return code < SXC_COUNT(names) && names[code] ? names[code] : "an error";
}

void sxcReadSgReply(const sg_io_hdr_t *reply, SxcTask *task)
{
    unsigned host = reply->host_status;
    unsigned driver = reply->driver_status & driverCodeMask;
    bool echoed =
        reply->status != sxcScsiGood && host >= firstEchoedHostCode && host <= lastEchoedHostCode;
    bool badResidue = reply->resid < 0 || (size_t)reply->resid > task->length;
    if ((host && !echoed) || (driver && driver != driverHasSense) || badResidue) {
        char cause[SXC_DETAIL_SIZE];
        sxcLeaveUnanswered(
            task, sxcUnknown,
            sxcFormat(
                cause, sizeof cause,
                "the kernel reports %s (host status 0x%02X, driver status 0x%02X, residue %d)",
                hostProblem(host), host, reply->driver_status, reply->resid));
        task->timedOut = host == hostTimedOut || driver == driverTimedOut;
        return;
    }
    sxcAnswerGood(task, task->length - (size_t)reply->resid);
    task->status = reply->status;
    task->senseLength = sxcMin(reply->sb_len_wr, sizeof task->sense);
    /* Some adapters bring the sense and lose the status. */
    if (task->status == sxcScsiGood && driver == driverHasSense)
        task->status = sxcScsiCheckCondition;
}

static void answerFailedCall(SxcTask *task, int problem)
{
    char cause[SXC_DETAIL_SIZE];
    if (problem == EPERM || problem == EACCES) {
        sxcAnswerIllegal(task, sxcAscAccessDenied);
        sxcFormat(task->detail, sizeof task->detail,
                  "the kernel lets only root, or CAP_SYS_RAWIO, send this command");
        return;
    }
    bool unsent = problem == EINVAL || problem == ENOMEM || problem == EDOM || problem == ENOTTY;
    sxcLeaveUnanswered(task, unsent ? sxcNotSent : sxcUnknown,
                       sxcFormat(cause, sizeof cause,
                                 "the kernel failed a command with %zu bytes: %s", task->length,
                                 sxcErrnoText(problem)));
}

/*
 * On an sg node, stopping and continuing the process restarts SG_IO, which sends the command a
 * second time. Restarting the read of a queued command is harmless.
 */
static bool queue(Sg *sg, sg_io_hdr_t *request)
{
    request->pack_id = (int)(atomic_fetch_add(&sg->lastId, 1) & INT32_MAX);
    if (write(sg->fd, request, sizeof *request) < 0)
        return false;
    if (read(sg->fd, request, sizeof *request) >= 0)
        return true;
    errno = EIO; /* whatever the cause, it was sent */
    return false;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Sg *sg = (Sg *)device;
    sg_io_hdr_t request = {
        .interface_id = 'S',
        .dxfer_direction = task->length == 0 ? SG_DXFER_NONE
                           : task->sendsData ? SG_DXFER_TO_DEV
                                             : SG_DXFER_FROM_DEV,
        .cmd_len = (unsigned char)task->cdbLength,
        .mx_sb_len = sizeof task->sense,
        .dxfer_len = (unsigned)task->length,
        .dxferp = task->data,
        .cmdp = task->cdb,
        .sbp = task->sense,
        .timeout = (unsigned)sxcMin(task->timeoutSeconds * UINT64_C(1000), INT32_MAX),
    };
    if (task->resetsLun ? ioctl(sg->fd, SG_SCSI_RESET, &(int){resetOnlyDevice}) == 0
        : sg->queues    ? queue(sg, &request)
                        : ioctl(sg->fd, SG_IO, &request) == 0)
        sxcReadSgReply(&request, task);
    else
        answerFailedCall(task, errno);
    task->done(task);
}

static void closeSg(SxcDevice *device)
{
    free(device);
}

SxcDevice *sxcOpenSg(int fd, bool isSgNode)
{
    Sg *sg = malloc(sizeof *sg);
    if (sg)
        *sg = (Sg){
            {submit, closeSg}, fd, isSgNode && ioctl(fd, SG_SET_FORCE_PACK_ID, &(int){1}) == 0, 0};
    return sxcOpenThreaded((SxcDevice *)sg, threads);
}
