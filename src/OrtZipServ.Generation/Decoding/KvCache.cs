using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Generation.Decoding;

/// <summary>
/// One batch's cache, which stays on the device and is never copied here. A slot is either bound once, as input
/// and output, or its output tensor is bound as the next step's input.
/// </summary>
internal sealed class KvCache : IDisposable
{
    private readonly IReadOnlyList<CacheSlot> _slots;
    private readonly OrtIoBinding _binding;
    private readonly OrtMemoryInfo _device;
    private readonly ZeroTensors _zeros;
    private bool _started;

    public KvCache(DecoderGraph graph, OrtIoBinding binding, int rows, int capacity)
    {
        _slots = graph.Cache;
        _binding = binding;
        _device = graph.Settings.CreateMemoryInfo();
        _zeros = new ZeroTensors(graph.Settings);
        try
        {
            foreach (CacheSlot slot in _slots)
            {
                OrtValue initial = _zeros.Create(slot.Type, slot.InitialShape(rows, capacity, graph.Settings.Device));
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
        foreach ((CacheSlot slot, OrtValue present) in _slots.Zip(presents))
        {
            if (slot.InPlace)
            {
                continue;
            }

            if (!(_started && slot.IsConstant))
            {
                _binding.BindInput(slot.Past, present);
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
}
