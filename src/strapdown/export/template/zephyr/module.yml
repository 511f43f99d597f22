name: strapdown
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
