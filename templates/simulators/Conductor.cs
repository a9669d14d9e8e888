// Written by netrig, for Renode to compile. It obeys orders.txt, loses frames by direction, and
// notes frames and serial lines in trace.txt beside it.
using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using Antmicro.Renode.Core;
using Antmicro.Renode.Peripherals;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.CPU;
using Antmicro.Renode.Peripherals.UART;
using Antmicro.Renode.Peripherals.Wireless;
using Antmicro.Renode.Time;
using Antmicro.Renode.Utilities;

namespace Antmicro.Renode.Netrig
{
    public static class ConductorExtensions
    {
        public static void CreateConductor(this Emulation emulation, string name, WirelessMedium medium, int seed)
        {
            emulation.ExternalsManager.AddExternal(new Conductor(emulation, medium, seed), name);
        }
    }

    // The CC2538's random number generator, which Renode lacks. Its numbers follow from the lab's
    // seed, whatever seed the firmware gives it.
    public class Generator : IDoubleWordPeripheral
    {
        public Generator(int seed)
        {
            chance = new Random(seed);
        }

        public uint ReadDoubleWord(long offset) => offset == Low ? value & 0xFF : offset == High ? value >> 8 : 0;

        public void WriteDoubleWord(long offset, uint written)
        {
            if(offset == Control && (written & ModeBits) == Step)
            {
                value = (uint)chance.Next(0x10000);
            }
        }

        public void Reset()
        {
        }

        public const ulong Address = 0x400D7000, Length = 0x1C;

        private uint value;
        private readonly Random chance;

        private const long Control = 0x00, Low = 0x14, High = 0x18;
        private const uint ModeBits = 0xC, Step = 0x4;
    }

    public class Conductor : IExternal, IMediumFunction
    {
        public Conductor(Emulation emulation, WirelessMedium medium, int seed)
        {
            clock = emulation.MasterTimeSource;
            chance = new Random(seed);
            seeds = new Random(seed ^ int.MaxValue);
            this.medium = medium;
            medium.SetMediumFunction(this);
            medium.FrameProcessed += (_, radio, frame) => Note("frame", numbers[radio], frame);
        }

        // A serial line with SLIP on it is noted byte for byte, and any other line by line.
        public void AddMote(int number, IRadio radio, IUART uart, bool slip)
        {
            numbers[radio] = number;
            uarts[number] = uart;
            medium.AttachTo(radio);
            // A medium function is told only positions, so X holds the mote's number.
            medium.SetPosition(radio, number, 0, 0);
            var machine = radio.GetMachine();
            if(radio is CC2538RF && machine.SystemBus.WhatIsAt(Generator.Address) == null)
            {
                var place = new BusRangeRegistration(Generator.Address, Generator.Length);
                machine.SystemBus.Register(new Generator(seeds.Next()), place);
            }
            var line = new List<byte>();
            machine.MachineReset += _ => line.Clear();
            uart.CharReceived += character =>
            {
                if(slip || (character != '\n' && character != '\r'))
                {
                    line.Add(character);
                }
                if(character == '\n' || (slip && character == SlipEnd) || line.Count == LongestLine)
                {
                    Note(slip ? "bytes" : "serial", number, line.ToArray());
                    line.Clear();
                }
            };
        }

        public void Follow(ReadFilePath path)
        {
            orders = new StreamReader(path);
            trace = new StreamWriter(Path.Combine(Path.GetDirectoryName(path), "trace.txt"));
            order = orders.ReadLine().Split(' ');
            Obey();
            Tick();
        }

        public string FunctionName => "netrig";

        public bool CanTransmit(Position from) => true;

        public bool CanReach(Position from, Position to)
        {
            lock(shares)
            {
                double share;
                return shares.TryGetValue(from.X + " " + to.X, out share) && chance.NextDouble() < share;
            }
        }

        private void Obey()
        {
            for(; ulong.Parse(order[0]) <= Now; order = orders.ReadLine().Split(' '))
            {
                switch(order[1])
                {
                case "rate":
                    lock(shares)
                    {
                        shares[order[2] + " " + order[3]] = double.Parse(order[4], CultureInfo.InvariantCulture);
                    }
                    break;
                case "off":
                case "on":
                    Switch(int.Parse(order[2]), order[1] == "on");
                    break;
                case "input":
                    Note(string.Join(" ", order.Skip(1)));
                    Input(int.Parse(order[2]), Convert.FromBase64String(order[3]));
                    break;
                case "pause":
                    // The next order has not been written yet, and the clock stands until it is.
                    Note("pause");
                    trace.Flush();
                    break;
                case "step":
                    Note(string.Join(" ", order.Skip(1)));
                    break;
                case "end":
                    Note("end");
                    trace.Dispose();
                    trace = null;
                    return;
                }
            }
            At(ulong.Parse(order[0]), Obey);
        }

        private void Input(int number, byte[] data)
        {
            if(!silenced.Contains(number))
            {
                Array.ForEach(data, uarts[number].WriteChar);
            }
        }

        private void Switch(int number, bool on)
        {
            var machine = uarts[number].GetMachine();
            if(on)
            {
                silenced.Remove(number);
                machine.Reset();
            }
            else
            {
                // Its watchdog may boot it again.
                silenced.Add(number);
            }
            foreach(var cpu in machine.SystemBus.GetCPUs())
            {
                cpu.IsHalted = !on;
            }
        }

        private void Tick()
        {
            if(trace != null)
            {
                Note("tick");
                trace.Flush();
                At(Now + 100000, Tick);
            }
        }

        private void At(ulong microseconds, Action work)
        {
            var moment = new TimeStamp(TimeInterval.FromMicroseconds(microseconds), clock.Domain);
            clock.ExecuteInSyncedState(_ => work(), moment);
        }

        private void Note(string what, int mote, byte[] data)
        {
            if(!silenced.Contains(mote))
            {
                Note(what + " " + mote + " " + Convert.ToBase64String(data));
            }
        }

        private void Note(string text)
        {
            lock(shares)
            {
                trace?.Write(Now + " " + text + "\n");
            }
        }

        private ulong Now => (ulong)clock.ElapsedVirtualTime.TotalMicroseconds;

        private StreamReader orders;
        private StreamWriter trace;
        private string[] order;
        private readonly MasterTimeSource clock;
        private readonly Random chance, seeds;
        private readonly WirelessMedium medium;
        private readonly Dictionary<IRadio, int> numbers = new Dictionary<IRadio, int>();
        private readonly Dictionary<int, IUART> uarts = new Dictionary<int, IUART>();
        private readonly HashSet<int> silenced = new HashSet<int>();
        private readonly Dictionary<string, double> shares = new Dictionary<string, double>();

        private const int LongestLine = 4096;
        private const byte SlipEnd = 0xC0;
    }
}
