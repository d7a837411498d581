#include "simulator/lto/cartridge.h"

#include <string.h>

#include "base/arithmetic.h"
#include "base/url.h"

enum {
    serialLength = 6
};

/* The last two characters of a barcode. */
static const struct {
    char data[3];
    char worm[3];
    uint8_t density;
} media[] = {{"L1", "", 0},
             {"L2", "", 0},
             {"L3", "LT", 0},
             {"L4", "LU", 0x46},
             {"L5", "LV", 0x58},
             {"L6", "LW", 0x5A},
             {"L7", "LX", 0x5C},
             {"M8", "", 0x5D},
             {"L8", "LY", sxcDensityLto8},
             {"L9", "LZ", sxcDensityLto9},
             {"LA", "LH", 0x62},
             {"PA", "", 0x63}};

SxcLtoCartridge sxcCartridgeOfImage(const char *path)
{
    const SxcLtoCartridge unlabelled = {.density = sxcDensityLto9};
    const char *name = basename(path);
    size_t length = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789");
    if (length != sxcBarcodeLength || strcmp(name + length, ".tap") != 0)
        return unlabelled;
    SxcLtoCartridge cartridge = {.isForCleaning = sxcStartsWith(name, "CLN")};
    memcpy(cartridge.barcode, name, sxcBarcodeLength);
    if (cartridge.isForCleaning)
        return cartridge;
    const char *medium = cartridge.barcode + serialLength;
    for (size_t i = 0; i < SXC_COUNT(media); i++) {
        cartridge.density = media[i].density;
        cartridge.isWorm = strcmp(medium, media[i].worm) == 0;
        if (cartridge.isWorm || strcmp(medium, media[i].data) == 0)
            return cartridge;
    }
    return unlabelled;
}
