using System.Diagnostics;
using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation;

namespace OrtZipServ.Cli.Measuring;

/// <summary>What a measurement ran on.</summary>
/// <param name="Device">Where the models ran.</param>
/// <param name="Threads">The size of each session's thread pool.</param>
/// <param name="Processor">The CPU's name.</param>
/// <param name="OnnxRuntime">ONNX Runtime's version.</param>
/// <param name="LastLevelCacheBytes">The device's last cache, or a generous guess at it.</param>
/// <param name="ReadBytesPerSecond">What the threads read from main memory; null on a GPU.</param>
internal sealed record Machine(
    Device Device,
    int Threads,
    string Processor,
    string OnnxRuntime,
    long LastLevelCacheBytes,
    double? ReadBytesPerSecond)
{
    private const long AssumedCpuCache = 64 << 20;
    private const long AssumedGpuCache = 128 << 20;
    private const int Passes = 5;

    /// <summary>Bytes of weights that no cache can hold a useful share of.</summary>
    internal long UncachedBytes => 10 * LastLevelCacheBytes;

    public static Machine Measure(SessionSettings settings)
    {
        bool cpu = settings.Device == Device.Cpu;
        long cache = cpu ? ReadCacheSize() ?? AssumedCpuCache : AssumedGpuCache;
        var machine = new Machine(
            settings.Device, settings.Threads, ReadProcessorName(), OrtEnv.Instance().GetVersionString(), cache, null);
        return cpu
            ? machine with { ReadBytesPerSecond = MeasureBandwidth(machine.UncachedBytes, settings.Threads) }
            : machine;
    }

    private static string ReadProcessorName()
    {
        string? line = File.Exists("/proc/cpuinfo")
            ? File.ReadLines("/proc/cpuinfo")
                .FirstOrDefault(text => text.StartsWith("model name", StringComparison.Ordinal))
            : Environment.GetEnvironmentVariable("PROCESSOR_IDENTIFIER");
        return line?.Split(':', 2)[^1].Trim() ?? RuntimeInformation.ProcessArchitecture.ToString();
    }

    /// <summary>The caches of the highest level, added up: threads on different dies each have their own.</summary>
    private static long? ReadCacheSize()
    {
        const string Processors = "/sys/devices/system/cpu";
        if (!Directory.Exists(Processors))
        {
            return null;
        }

        static string Read(string folder, string name) => File.ReadAllText(Path.Combine(folder, name)).Trim();

        return Directory.GetDirectories(Processors, "cpu*")
            .Select(processor => Path.Combine(processor, "cache"))
            .Where(Directory.Exists)
            .SelectMany(caches => Directory.GetDirectories(caches, "index*"))
            .Where(cache => File.Exists(Path.Combine(cache, "size")))
            .GroupBy(cache => Read(cache, "level"))
            .MaxBy(level => level.Key)
            ?.DistinctBy(cache => Read(cache, "shared_cpu_list"))
            .Sum(cache => 1024 * long.Parse(Read(cache, "size").TrimEnd('K'), CultureInfo.InvariantCulture));
    }

    /// <summary>The best of several passes, with several stream counts: prefetchers differ.</summary>
    private static unsafe double MeasureBandwidth(long bytes, int threads)
    {
        long share = bytes / threads & -4096;
        nint buffer = (nint)NativeMemory.AlignedAlloc((nuint)(share * threads), 4096);
        try
        {
            NativeMemory.Fill((void*)buffer, (nuint)(share * threads), 1);
            long[] starts = [.. Enumerable.Range(0, threads).Select(thread => buffer + (thread * share))];
            int[] streamCounts = [1, 2, 4, 8];
            return streamCounts.SelectMany(streams => Enumerable.Repeat(streams, Passes)).Max(streams =>
            {
                Thread[] readers = [.. starts.Select(address => new Thread(() => Read(address, share, streams)))];
                long start = Stopwatch.GetTimestamp();
                Array.ForEach(readers, reader => reader.Start());
                Array.ForEach(readers, reader => reader.Join());
                return share * threads / Stopwatch.GetElapsedTime(start).TotalSeconds;
            });
        }
        finally
        {
            NativeMemory.AlignedFree((void*)buffer);
        }
    }

    // Not inlined, so that the unused result cannot take the loads away with it.
    [MethodImpl(MethodImplOptions.NoInlining | MethodImplOptions.AggressiveOptimization)]
    private static unsafe Vector<long> Read(long address, long bytes, int streams)
    {
        var vectors = (Vector<long>*)address;
        long length = bytes / sizeof(Vector<long>) / streams;
        Vector<long> seen = default;
        for (long index = 0; index < length; index += 4)
        {
            for (Vector<long>* at = vectors + index; at < vectors + (length * streams); at += length)
            {
                seen |= at[0] | at[1] | at[2] | at[3];
            }
        }

        return seen;
    }
}
