#include "backup/account.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/arithmetic.h"

void sxcOpenAccount(SxcAccount *account, const SxcArchiveJob *job, SxcArchiveTotals *totals)
{
    *totals = (SxcArchiveTotals){.result.size = sizeof totals->result};
    *account = (SxcAccount){.job = job, .totals = totals, .error = SXC_NO_ERROR};
}

bool sxcChargeHost(SxcAccount *account, const char *code, const char *sentence, uint64_t bytes)
{
    return sxcTallyFallback(&account->fallbacks, &(SxcFallback){code, sentence, bytes}) ||
           SXC_NO_MEMORY(&account->error);
}

void sxcCountMember(SxcAccount *account, bool isFolder)
{
    account->totals->folders += isFolder;
    account->totals->files += !isFolder;
}

void sxcNotify(SxcAccount *account, SxcNotice notice, const char *path, const char *format, ...)
{
    char text[SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    account->totals->failed += notice == sxcNoticeFailed;
    if (account->job->onNotice)
        account->job->onNotice(account->job->command.context, notice, path, text);
}

bool sxcGoesOn(SxcAccount *account)
{
    const SxcCommand *command = &account->job->command;
    if (command->isCancelled && command->isCancelled(command->context))
        return SXC_FAIL(&account->error, sxcErrorCancelled, "cancelled");
    return true;
}

void sxcShowProgress(const SxcAccount *account, uint64_t done, uint64_t total)
{
    const SxcCommand *command = &account->job->command;
    if (command->onProgress)
        command->onProgress(command->context, &(SxcProgress){sxcMin(done, total), total});
}

SxcStatus sxcCloseAccount(SxcAccount *account, const char *verb)
{
    uint64_t failed = account->totals->failed;
    if (account->error.status == sxcOk && failed > 0) {
        account->counts.started = true;
        sxcSetError(&account->error, sxcErrorIncomplete,
                    "%" PRIu64 " %s not be %s; the rest is done", failed,
                    failed == 1 ? "file could" : "files could", verb);
    }
    account->error.device = SXC_NONE;
    const SxcCommand *command = &account->job->command;
    sxcReportFallbacks(&account->fallbacks, &account->counts, command->onFallback,
                       command->context);
    return sxcPublishResult(&account->counts, &account->error, &account->totals->result);
}
