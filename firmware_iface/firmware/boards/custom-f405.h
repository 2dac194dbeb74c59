/* A board of your own with an STM32F405. These are the pins of release 0.1, and QEMU boots this image.
 * It can damage boards that are sold: see docs/firmware.md. */
#define BOARD_NAME "flyaround stm32f4"
#define SERIAL_USART 1
#define SENSE_STRAP PB15

/* Boards that are wired already keep their pins. PC13 must go to a buffer's input. */
#define PC13_IS_BUFFERED 1

/* A row for each valve: its drive pin, its sense pin and its feed. */
#define VALVES(ROW)               \
    ROW(PC0, PB0, 12)             \
    ROW(PC1, PB1, 12)             \
    ROW(PC2, PB2, 12)             \
    ROW(PC3, PB3, 12)             \
    ROW(PC4, PB4, 12)             \
    ROW(PC5, PB5, 12)             \
    ROW(PC6, PB6, 13)             \
    ROW(PC7, PB7, 13)             \
    ROW(PC8, PB8, 13)             \
    ROW(PC9, PB9, 13)             \
    ROW(PC10, PB10, 13)           \
    ROW(PC11, PB11, 13)           \
    ROW(PC12, PB12, IS_ISOLATION) \
    ROW(PC13, PB13, IS_ISOLATION)
