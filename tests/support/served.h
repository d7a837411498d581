/* A running "sxc mover", on a port of its own choosing. */
#ifndef SXC_TESTS_SERVED_H
#define SXC_TESTS_SERVED_H

#include <sys/types.h>

#include "scsi/commands.h"
#include "tests/support/harness.h"

#define SERVED_NAME "iqn.2026-01.test:mover"

typedef struct Served {
    pid_t pid;
    unsigned port;
} Served;

/* The arguments have spaces between them. Its log is mover.log. */
Served startMover(const char *arguments);

/* Checks that it ends well. */
void stopMover(Served served);

/* A session through libiscsi, with the first unit attention taken. The identity may be NULL. */
SxcDevice *openLun(Served served, const char *initiator, unsigned lun, SxcIdentity *identity);

/* Its peak resident memory so far. */
uint64_t peakBytesOf(Served served);

#endif
