/* The progress bar, on standard error. All zeros is one that has not been drawn. */
#ifndef SXC_CLI_PROGRESS_H
#define SXC_CLI_PROGRESS_H

#include <sxc/sxc.h>

typedef struct SxcProgressBar {
    uint64_t startedAt;
    uint64_t drawnAt;
} SxcProgressBar;

/* Draws it, or draws over it, a few times a second at most. */
void sxcDrawProgress(SxcProgressBar *bar, const SxcProgress *progress);

/* Clears its line, if it has been drawn. */
void sxcEraseProgress(const SxcProgressBar *bar);

#endif
