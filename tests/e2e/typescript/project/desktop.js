import { argv, stdout } from 'node:process';
import { DeviceClient, fileStorage } from '@licenzo/client/node';

const licenzo = new DeviceClient({ credential: argv[2], storage: fileStorage(argv[3]) });
const { state } = await licenzo.start();
if (state === 'not_activated') await licenzo.activate();
const { remaining } = await licenzo.consume('credits');
stdout.write(`${state} → ${licenzo.state} ${remaining}\n`);
