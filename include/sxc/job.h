/* XML job files. See docs/jobs.md. */
#ifndef SXC_JOB_H
#define SXC_JOB_H

#include <sxc/copy.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct SxcJob SxcJob;

/*
 * Reads a job; "-" is standard input. It opens no device. On failure it returns NULL, and the
 * message in result (which may be NULL) starts with the file and line.
 */
SxcJob *sxcJobLoad(const char *path, SxcResult *result);

/* Points the command at the job's devices and orders, which last until sxcJobFree. */
void sxcJobFillCommand(const SxcJob *job, SxcCommand *command);

/* The line of the order, else of the device, that a result names. 0 if it names neither. */
size_t sxcJobLine(const SxcJob *job, const SxcResult *result);

void sxcJobFree(SxcJob *job);

#ifdef __cplusplus
}
#endif

#endif
