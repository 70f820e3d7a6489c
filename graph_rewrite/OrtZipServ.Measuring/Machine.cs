using System.Globalization;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Generation;
using OrtZipServ.Measuring.Layers;

namespace OrtZipServ.Measuring;

/// <summary>What a measurement ran on.</summary>
/// <param name="Device">Where the models ran.</param>
/// <param name="Threads">The size of each session's thread pool.</param>
/// <param name="Processor">The CPU's name.</param>
/// <param name="OnnxRuntime">ONNX Runtime's version.</param>
/// <param name="LastLevelCacheBytes">The device's last cache, or a generous guess at it.</param>
/// <param name="ReadBytesPerSecond">What the threads read from main memory at the start; null on a GPU.</param>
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

    /// <summary>Bytes of weights that no cache can hold a useful share of.</summary>
    internal long UncachedBytes => 10 * LastLevelCacheBytes;

    public static Machine Measure(SessionSettings settings)
    {
        bool cpu = settings.Device == Device.Cpu;
        long cache = cpu ? ReadCacheSize() ?? AssumedCpuCache : AssumedGpuCache;
        var machine = new Machine(
            settings.Device, settings.Threads, ReadProcessorName(), OrtEnv.Instance().GetVersionString(), cache, null);
        using BandwidthProbe? probe = machine.CreateProbe();
        return machine with { ReadBytesPerSecond = probe?.Best };
    }

    /// <summary>Null on a GPU.</summary>
    public BandwidthProbe? CreateProbe() => Device == Device.Cpu ? new BandwidthProbe(UncachedBytes, Threads) : null;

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
}
