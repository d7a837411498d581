/* How a command tells of a failure: the exit status, standard error and JSON. */
#ifndef SXC_CLI_FAILURE_H
#define SXC_CLI_FAILURE_H

#include "base/error.h"
#include "cli/json.h"
#include "cli/options.h"

enum {
    sxcExitDone = 0,
    sxcExitFailed = 1,
    sxcExitRefused = 2
};

/* A result as the user reads it. */
typedef struct SxcShownResult {
    SxcStatus status;
    size_t order;                       /* the failing order's index, or SXC_NONE */
    size_t line;                        /* in the job file; 0 for none */
    char message[2 * SXC_MESSAGE_SIZE]; /* with the file, the line and the advice */
} SxcShownResult;

/* For a result that concerns no job file. */
SxcShownResult sxcShownResult(const SxcResult *result);

/* Also names the line of the job file that failed, if any. The job may be NULL. */
SxcShownResult sxcShownJobResult(const SxcResult *result, const SxcJob *job, const char *path);

/* Sets status and, after a failure, error, line and order. */
void sxcJsonAddStatus(json_t *object, const SxcShownResult *shown);

/* Fills a result with an error that came before anything was written. */
void sxcFailResult(SxcResult *result, const SxcError *error);

/* 0 for success. A failure is 1 if anything was written, and otherwise 2. */
int sxcExitStatusOf(const SxcResult *result);

/* Prints a line on standard error, after the program's name. */
void sxcPrintLog(const char *line);

/* Reports a failure that has nothing else to show. Returns sxcExitRefused. */
int sxcRefuse(const SxcOptions *options, const SxcShownResult *shown);

/* As sxcRefuse, for an error. */
int sxcRefuseFor(const SxcOptions *options, const SxcError *error);

#endif
