/* Getting a drive's cartridge ready for use. It is private to this folder. */
#ifndef SXC_MEDIA_CARTRIDGE_H
#define SXC_MEDIA_CARTRIDGE_H

#include "media/drive.h"

/*
 * For a drive that has just been taken: waits while it loads, loads a cartridge that it has let go
 * of, and refuses one that must not be written. An empty drive fails with sxcRemedyWait.
 */
bool sxcPrepareCartridge(SxcDrive *drive, SxcError *error);

#endif
