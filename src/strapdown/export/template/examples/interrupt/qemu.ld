/* For QEMU alone, which loads each section where it runs. */
SECTIONS
{
    .text 0 : { KEEP(*(.vectors)) *(.text* .rodata*) }
    .ARM.exidx : { *(.ARM.exidx*) }
    .data 0x20000000 : { *(.data*) }
    .bss : { *(.bss* COMMON) }
    end_of_ram = 0x20008000;
}
