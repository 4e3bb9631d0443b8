// Files go to Python in pieces: Jupyter drops a websocket whose message passes 10 MB.

const PIECE = 2_000_000; // bytes

// `send` gets a description and the bytes of each piece, and may answer false to stop.
export async function sendFiles(files, send) {
  for (const [i, file] of files.entries()) {
    for (let offset = 0; offset < file.size || !offset; offset += PIECE) {
      const piece = await file.slice(offset, offset + PIECE).arrayBuffer();
      const last = i === files.length - 1 && offset + PIECE >= file.size;
      if ((await send({ name: file.name, offset, first: !i && !offset, last }, [piece])) === false) return;
    }
  }
}
