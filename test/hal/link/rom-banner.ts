/** What an ESP32-C3's ROM prints at a reset, and what a receiver at another baud rate makes of it. */
export const banner = (reason = 'RTC_SW_CPU_RST') =>
  Buffer.from(
    `ESP-ROM:esp32c3-api1-20210207\r\nBuild:Feb  7 2021\r\nrst:0xc (${reason}),boot:0xc (SPI_FAST_FLASH_BOOT)\r\nSPIWP:0xee\r\nmode:DIO, clock div:1\r\nentry 0x403cc710\r\n`,
  );

/** A UART that runs `ratio` times as fast as the sender, and samples in the middle of its bits. */
export function misread(bytes, ratio) {
  const bitsOf = (byte) => [0, ...Array.from({ length: 8 }, (_, i) => (byte >> i) & 1), 1];
  const line = [...bytes].flatMap(bitsOf);
  const level = (time) => line[Math.floor(time)] ?? 1;
  const read = [];
  for (let edge = 0, free = 0; edge < line.length; edge++) {
    if (edge < free || line[edge] === 1 || line[edge - 1] === 0) continue;
    let byte = 0;
    for (let bit = 0; bit < 8; bit++) byte |= level(edge + (bit + 1.5) / ratio) << bit;
    read.push(byte);
    free = edge + 9.5 / ratio;
  }
  return Buffer.from(read);
}
