// A desktop app whose code runs in a web view, without Node.

import { DeviceClient } from '@licenzo/client/device';

const { credential, document, localStorage } = globalThis;
const licenzo = new DeviceClient({ credential, storage: localStorage });

licenzo.start().then(async ({ state }) => {
  if (state === 'not_activated') await licenzo.activate();
  document.body.append(`${state}, ${(await licenzo.consume('credits')).remaining} left`);
});
