/* What an LTO cartridge's barcode says of it. */
#ifndef SXC_SIMULATOR_LTO_CARTRIDGE_H
#define SXC_SIMULATOR_LTO_CARTRIDGE_H

#include <stdint.h>

enum {
    sxcBarcodeLength = 8,
    sxcDensityLto8 = 0x5E,
    sxcDensityLto9 = 0x60
};

typedef struct SxcLtoCartridge {
    char barcode[sxcBarcodeLength + 1]; /* empty if it has none */
    uint8_t density;                    /* 0 for a generation that has no code here */
    bool isWorm;
    bool isForCleaning;
} SxcLtoCartridge;

/* For an image named BARCODE.tap. Any other name is an LTO-9 cartridge without a barcode. */
SxcLtoCartridge sxcCartridgeOfImage(const char *path);

#endif
