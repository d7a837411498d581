/* The least that a mover has to do: a pread and a pwrite for each extent, with no network. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    blockSize = 512,
    longestExtent = 1 << 16
};

int main(int count, char **arguments)
{
    static alignas(64) char buffer[longestExtent];
    int source = count == 3 ? open(arguments[1], O_RDONLY) : -1;
    int destination = source >= 0 ? open(arguments[2], O_WRONLY) : -1;
    if (destination < 0) {
        fputs("usage: file-loop SOURCE DESTINATION <LINES_OF_FROM_TO_BLOCKS\n", stderr);
        return 2;
    }
    for (char line[80], *at; (at = fgets(line, sizeof line, stdin));) {
        off_t from = strtol(at, &at, 10) * blockSize;
        off_t to = strtol(at, &at, 10) * blockSize;
        size_t length = strtoul(at, &at, 10) * blockSize;
        if (length > sizeof buffer || pread(source, buffer, length, from) != (ssize_t)length ||
            pwrite(destination, buffer, length, to) != (ssize_t)length)
            return 1;
    }
    return fdatasync(destination) != 0;
}
