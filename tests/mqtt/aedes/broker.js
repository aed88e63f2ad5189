// node broker.js PORT: aedes on loopback, as Node-RED embeds it.
// Each line of input is a regular expression for the topics that the gateway is denied from then on.
// Each line of output is an event.
import { createServer } from 'node:net'
import { createInterface } from 'node:readline'
import { Aedes } from 'aedes'

let denied = /^$/
const verdict = (client, topic) =>
  client?.id.startsWith('driftbell-') && denied.test(topic) ? new Error('denied') : null

const aedes = await Aedes.createBroker({
  // Deferred, as for a broker that asks a database.
  authorizePublish: (client, packet, done) => setImmediate(done, verdict(client, packet.topic)),
  authorizeSubscribe: (client, wish, done) => setImmediate(done, verdict(client, wish.topic), wish)
})
aedes.on('client', (client) => console.log(`connected ${client.id}`))

createServer({ noDelay: true }, aedes.handle).listen(Number(process.argv[2]), '127.0.0.1', () => {
  createInterface({ input: process.stdin })
    .on('line', (line) => {
      denied = new RegExp(line)
      console.log('ready')
    })
    .on('close', process.exit)
})
