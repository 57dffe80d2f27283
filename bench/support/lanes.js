/** Runs `task(index)` for each index below `count`, `width` at a time. */
export async function inLanes(count, width, task) {
  let next = 0;
  async function lane() {
    while (next < count) await task(next++);
  }
  await Promise.all(Array.from({ length: width }, lane));
}
