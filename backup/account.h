/* What a backup or restore has done, and what it tells its caller. */
#ifndef SXC_BACKUP_ACCOUNT_H
#define SXC_BACKUP_ACCOUNT_H

#include "backup/backup.h"
#include "base/fallbacks.h"

typedef struct SxcAccount {
    const SxcArchiveJob *job;
    SxcArchiveTotals *totals;
    SxcError error;
    SxcResult counts;
    SxcFallbacks fallbacks;
} SxcAccount;

/* Each bool is false with the error set. */

/* Clears the totals. */
void sxcOpenAccount(SxcAccount *account, const SxcArchiveJob *job, SxcArchiveTotals *totals);

/* Adds to the bytes that the host carried for this reason. */
bool sxcChargeHost(SxcAccount *account, const char *code, const char *sentence, uint64_t bytes);

/* Counts a member that was saved, restored or listed. */
void sxcCountMember(SxcAccount *account, bool isFolder);

/* Tells the caller about one file. A failure is counted, and makes the job end as incomplete. */
void sxcNotify(SxcAccount *account, SxcNotice notice, const char *path, const char *format, ...)
    SXC_PRINTF(4);

/* Fails if the caller has cancelled the job. */
bool sxcGoesOn(SxcAccount *account);

/* Tells the caller how many bytes are done. */
void sxcShowProgress(const SxcAccount *account, uint64_t done, uint64_t total);

/* Fills in the result. The verb, such as "saved", is what did not happen to the files that failed.
 */
SxcStatus sxcCloseAccount(SxcAccount *account, const char *verb);

#endif
