/*
 * A reservation made through the kernel is the host's, and would outlive a process that is killed.
 * So a small process stands by, which releases the device when its owner ends, however that is.
 */
#ifndef SXC_NAR_RELEASER_H
#define SXC_NAR_RELEASER_H

#include <sys/types.h>

/* All zeros is one that is not running. */
typedef struct SxcReleaser {
    pid_t process;
    int lifeline; /* a socket, whose end tells the process to act */
} SxcReleaser;

/*
 * RELEASE will go to the node by SG_IO. Until then the process also keeps the other descriptor
 * open, which may be -1, so that the next user cannot come first. Returns 0 or an errno value.
 */
int sxcStartReleaser(SxcReleaser *releaser, int node, int other, unsigned timeoutSeconds);

/* Has the process release the device now, if it is running, and waits for its end. */
void sxcEndReleaser(SxcReleaser *releaser);

#endif
