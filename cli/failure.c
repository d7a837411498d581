#include "cli/failure.h"

#include <stdio.h>

#include "cli/advice.h"

SxcShownResult sxcShownResult(const SxcResult *result)
{
    return sxcShownJobResult(result, NULL, NULL);
}

SxcShownResult sxcShownJobResult(const SxcResult *result, const SxcJob *job, const char *path)
{
    SxcShownResult shown = {.status = result->status,
                            .order = result->order,
                            .line = job ? sxcJobLine(job, result) : 0};
    SxcAdvisedMessage advised = sxcAddAdvice(result->message, result->remedy);
    if (shown.line)
        sxcFormat(shown.message, sizeof shown.message, "%s:%zu: %s", path, shown.line,
                  advised.text);
    else
        sxcFormat(shown.message, sizeof shown.message, "%s", advised.text);
    return shown;
}

void sxcJsonAddStatus(json_t *object, const SxcShownResult *shown)
{
    json_object_set_new(object, "status", json_string(sxcStatusName(shown->status)));
    if (shown->status == sxcOk)
        return;
    json_object_set_new(object, "error", sxcJsonText(shown->message));
    if (shown->line)
        json_object_set_new(object, "line", sxcJsonCount(shown->line));
    if (shown->order != SXC_NONE)
        json_object_set_new(object, "order", sxcJsonCount(shown->order + 1));
}

void sxcFailResult(SxcResult *result, const SxcError *error)
{
    result->size = sizeof *result;
    sxcPublishResult(&(SxcResult){0}, error, result);
}

int sxcExitStatusOf(const SxcResult *result)
{
    if (result->status == sxcOk)
        return sxcExitDone;
    return result->started ? sxcExitFailed : sxcExitRefused;
}

void sxcPrintLog(const char *line)
{
    fprintf(stderr, "sxc: %s\n", line);
}

int sxcRefuse(const SxcOptions *options, const SxcShownResult *shown)
{
    if (options->json) {
        json_t *object = json_object();
        sxcJsonAddStatus(object, shown);
        sxcPrintJson(object, false);
    }
    sxcPrintLog(shown->message);
    return sxcExitRefused;
}

int sxcRefuseFor(const SxcOptions *options, const SxcError *error)
{
    SxcResult result;
    sxcFailResult(&result, error);
    SxcShownResult shown = sxcShownResult(&result);
    return sxcRefuse(options, &shown);
}
