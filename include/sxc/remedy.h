/* What would get a caller past a failure. A program words it in terms of its own options. */
#ifndef SXC_REMEDY_H
#define SXC_REMEDY_H

/* Later releases may add values. Treat one that is unknown as sxcRemedyNone. */
typedef enum SxcRemedy {
    sxcRemedyNone = 0,

    /* Orders */
    sxcRemedyTakeLeftOver, /* take the bytes that are left in a FIFO */
    sxcRemedySupplyMore,   /* put more bytes into a FIFO */
    sxcRemedyPad,          /* pad the last block or record */

    /* Devices */
    sxcRemedyWait,           /* wait for the drive that another holds */
    sxcRemedyForceWrite,     /* force it to write to a device that is in use */
    sxcRemedyForceUnclaimed, /* force it to go on without claiming the device */
    sxcRemedyForceOverwrite, /* force it to overwrite what the device holds */
    sxcRemedyForceTake,      /* force it to take a device that belongs elsewhere */
    sxcRemedyOverwrite,      /* overwrite what is there */
    sxcRemedyNameOnce,       /* leave out one of a device's two names */
    sxcRemedyStopMover,      /* resume with the earlier mover, or stop it and say so */

    /* Archives */
    sxcRemedyAppendOrOverwrite,
    sxcRemedyAppend,       /* append to a tape, in place of giving an offset */
    sxcRemedySeek,         /* give the archive's offset on a disk */
    sxcRemedyPickArchive,  /* give the archive's number on a tape, in place of an offset */
    sxcRemedyNameNextTape, /* name the tapes after the first */
    sxcRemedyNameKey,      /* name the key that it is encrypted with */
    sxcRemedyNameDisk,     /* name the disk under the file system */

    /* Stores */
    sxcRemedyReplaceOrSkip,   /* replace the object, or skip those that exist */
    sxcRemedyRecurse,         /* take the whole folder */
    sxcRemedyAddNode,         /* add a disk on another node */
    sxcRemedyAddDiskToTier,   /* add a disk to that tier */
    sxcRemedyNameTarget,      /* add a disk, or name the one to move to */
    sxcRemedyGiveImageSize,   /* give a size, which creates an image */
    sxcRemedyRelabel,         /* write the disk's label again */
    sxcRemedySayMoved,        /* say that the device has a new URL */
    sxcRemedyForceEmpty,      /* force it to take a disk as empty */
    sxcRemedyForceOldCopy,    /* force it to take a device that lacks its latest data */
    sxcRemedyForceStale,      /* force a rebuild to go back to before the ledger's damage */
    sxcRemedyForceOwner,      /* force it to take a file that another user owns */
    sxcRemedyForceIncomplete, /* force a rebuild to go on without some disks */
    sxcRemedyNameChange,      /* give a class or a value to change to */
    sxcRemedyDryRun,          /* make it a dry run */
    sxcRemedyChooseBranch     /* read one branch of a ledger, and force a rebuild from the other */
} SxcRemedy;

#endif
