using System.Diagnostics;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrtZipServ.Measuring.Layers;

/// <summary>
/// Measures how fast threads read main memory. On a shared machine that changes from minute to minute, so a figure
/// holds only for what was timed in turn with it.
/// </summary>
internal sealed unsafe class BandwidthProbe : IDisposable
{
    private const int TrialPasses = 3;

    private readonly long _share;
    private readonly int _threads;
    private readonly nint _buffer;
    private readonly int _streams;

    public BandwidthProbe(long bytes, int threads)
    {
        (_share, _threads) = (bytes / threads & -4096, threads);
        _buffer = (nint)NativeMemory.AlignedAlloc((nuint)(_share * threads), 4096);
        NativeMemory.Fill((void*)_buffer, (nuint)(_share * threads), 1);

        // Prefetchers differ in how many streams a thread should read at once.
        int[] streamCounts = [1, 2, 4, 8];
        (Best, _streams) = streamCounts.SelectMany(streams => Enumerable.Repeat(streams, TrialPasses))
            .Max(streams => (Pass(streams), streams));
    }

    /// <summary>The most bytes a second of the passes that chose the way of reading.</summary>
    public double Best { get; }

    /// <summary>Reads the buffer once, and returns the bytes a second.</summary>
    public double Pass() => Pass(_streams);

    public void Dispose() => NativeMemory.AlignedFree((void*)_buffer);

    // Not inlined, so that the unused result cannot take the loads away with it.
    [MethodImpl(MethodImplOptions.NoInlining | MethodImplOptions.AggressiveOptimization)]
    private static Vector<long> Read(long address, long bytes, int streams)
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

    private double Pass(int streams)
    {
        Thread[] readers =
        [
            .. Enumerable.Range(0, _threads)
                .Select(thread => new Thread(() => Read(_buffer + (thread * _share), _share, streams))),
        ];
        long start = Stopwatch.GetTimestamp();
        Array.ForEach(readers, reader => reader.Start());
        Array.ForEach(readers, reader => reader.Join());
        return _share * _threads / Stopwatch.GetElapsedTime(start).TotalSeconds;
    }
}
