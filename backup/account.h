/* What a backup or restore has done, and what it tells its caller. */
#ifndef SXC_BACKUP_ACCOUNT_H
#define SXC_BACKUP_ACCOUNT_H

#include "backup/backup.h"
#include "copyagent/report.h"

typedef struct SxcAccount {
    const SxcArchiveJob *job;
    SxcArchiveTotals *totals;
    SxcError error;
    SxcReport report;
} SxcAccount;

/* Each bool is false with the error set. Close it even if this fails. */
bool sxcOpenAccount(SxcAccount *account, const SxcArchiveJob *job, SxcArchiveTotals *totals);

/* Adds to the bytes that the host carried for this reason. The code must be a constant. */
bool sxcChargeHost(SxcAccount *account, const char *code, const char *sentence, uint64_t bytes);

void sxcCountMember(SxcAccount *account, bool isFolder);

void sxcNotify(SxcAccount *account, SxcNotice notice, const char *path, const char *format, ...)
    SXC_PRINTF(4);

bool sxcGoesOn(SxcAccount *account);
void sxcShowProgress(const SxcAccount *account, uint64_t done, uint64_t total);

/* The verb is what did not happen to the files that failed. */
SxcStatus sxcCloseAccount(SxcAccount *account, const char *verb);

#endif
