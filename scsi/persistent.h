/* The service actions and sizes of PERSISTENT RESERVE IN and OUT. */
#ifndef SXC_SCSI_PERSISTENT_H
#define SXC_SCSI_PERSISTENT_H

enum {
    sxcPersistentReadKeys = 0,
    sxcPersistentReadReservation = 1,

    sxcPersistentRegister = 0,
    sxcPersistentReserve = 1,
    sxcPersistentRelease = 2,
    sxcPersistentClear = 3,
    sxcPersistentPreempt = 4,
    sxcPersistentPreemptAndAbort = 5,
    sxcPersistentRegisterAnyway = 6, /* whatever key it had */

    sxcPersistentListSize = 24, /* the sender's key, the key that it acts on, and flags */
    sxcPersistentHeaderSize = 8 /* a generation, and the length of the keys or reservation */
};

#endif
