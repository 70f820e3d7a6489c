using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Generation.Decoding;

/// <summary>
/// One batch's cache, which stays on the device and is not copied between steps. A slot is either bound once, as
/// input and output, or its output tensor is bound as the next step's input.
/// </summary>
internal sealed class KvCache : IDisposable
{
    private readonly IReadOnlyList<CacheSlot> _slots;
    private readonly OrtIoBinding _binding;
    private readonly OrtMemoryInfo _device;
    private readonly ZeroTensors _zeros;
    private readonly OrtValue[] _pasts;
    private bool _started;

    /// <param name="graph">The decoder.</param>
    /// <param name="binding">Where to bind the slots.</param>
    /// <param name="rows">The batch size.</param>
    /// <param name="capacity">The most tokens that a row will hold.</param>
    /// <param name="source">A cache in host memory to start from.</param>
    /// <param name="kept">How many of its tokens to take. A state of fixed size is taken whole.</param>
    public KvCache(DecoderGraph graph, OrtIoBinding binding, int rows, int capacity, KvCache? source, int kept)
    {
        _slots = graph.Cache;
        _binding = binding;
        _device = graph.Settings.CreateMemoryInfo();
        _zeros = new ZeroTensors(graph.Settings);
        _pasts = new OrtValue[_slots.Count];
        try
        {
            foreach ((int index, CacheSlot slot) in _slots.Index())
            {
                long[] shape = slot.InitialShape(rows, capacity, graph.Settings.Device);
                if (slot.HasLength && !slot.InPlace)
                {
                    shape[slot.LengthAxis] = kept;
                }

                OrtValue initial = _pasts[index] = _zeros.Create(slot.Type, shape);
                if (source is not null)
                {
                    Copy(source._pasts[index], initial, slot, kept);
                }

                _binding.BindInput(slot.Past, initial);
                if (slot.InPlace)
                {
                    _binding.BindOutput(slot.Present, initial);
                }
                else
                {
                    _binding.BindOutputToDevice(slot.Present, _device);
                }
            }
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>Prepares the next step. <paramref name="presents"/> are the last one's, in the slots' order.</summary>
    public void Advance(IEnumerable<OrtValue> presents)
    {
        foreach ((int index, (CacheSlot slot, OrtValue present)) in _slots.Zip(presents).Index())
        {
            if (slot.InPlace)
            {
                continue;
            }

            if (!(_started && slot.IsConstant))
            {
                _binding.BindInput(slot.Past, _pasts[index] = present);
            }

            _binding.BindOutputToDevice(slot.Present, _device);
        }

        _started = true;
    }

    public void Dispose()
    {
        _zeros.Dispose();
        _device.Dispose();
    }

    private static void Copy(OrtValue source, OrtValue target, CacheSlot slot, int tokens)
    {
        Span<byte> from = source.GetTensorMutableRawData(), to = target.GetTensorMutableRawData();
        if (!slot.HasLength)
        {
            from.CopyTo(to);
            return;
        }

        // Each head's tokens lie together.
        long[] shape = source.GetTensorTypeAndShape().Shape;
        int heads = (int)shape[..slot.LengthAxis].Aggregate((product, size) => product * size);
        int bytes = from.Length / heads / (int)shape[slot.LengthAxis] * tokens;
        for (int head = 0; head < heads; head++)
        {
            from.Slice(from.Length / heads * head, bytes).CopyTo(to[(to.Length / heads * head)..]);
        }
    }
}
