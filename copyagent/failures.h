/* What a failed task means for the run: a broken link, a timeout, or lost writes. */
#ifndef SXC_COPYAGENT_FAILURES_H
#define SXC_COPYAGENT_FAILURES_H

#include "copyagent/run.h"
#include "media/drive.h"

/*
 * Notes in the run what kind of failure the task was, and leaves the error to the caller. Only the
 * first failure decides whether the run may recover.
 */
void sxcClassifyFailure(SxcRun *run, const SxcTask *task, bool isFirst);

/* Classifies a first failure, and sets an error that names the action. Always false. */
bool sxcRunTaskFailed(SxcRun *run, const SxcTask *task, const char *action);

/* As sxcRunTaskFailed, with an error that also names the device. */
bool sxcDeviceFailed(SxcRun *run, size_t device, const SxcTask *task, const char *action);

/* Fails if a task whose failure would be passed over carries a deferred error. */
bool sxcCheckNoLateError(SxcRun *run, const SxcTask *task);

/* Classifies the failure of a call on the drive, which has set the run's error. Always false. */
bool sxcNoteDriveFailure(SxcRun *run, const SxcDrive *drive);

#endif
