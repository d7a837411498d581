/* The progress bar, on standard error. All zeros is one that has not been drawn. */
#ifndef SXC_CLI_PROGRESS_H
#define SXC_CLI_PROGRESS_H

#include <sxc/sxc.h>

typedef struct SxcProgressBar {
    uint64_t startedAt;
    uint64_t drawnAt;
} SxcProgressBar;

void sxcDrawProgress(SxcProgressBar *bar, const SxcProgress *progress);
void sxcEraseProgress(const SxcProgressBar *bar);

#endif
