using System.Runtime.InteropServices;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Format;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring.Synthetic;

/// <summary>A checkpoint of any shape that takes no space: its BF16 values are made up as they are read.</summary>
internal sealed class GaussianTensors : ITensorStore
{
    private const ushort One = 0x3F80;

    private readonly Dictionary<string, StoredTensor> _made = [];

    /// <summary>Writes a model as <c>model.onnx</c> and its data file, and gives the former's path.</summary>
    /// <param name="model">A graph over such tensors.</param>
    /// <param name="folder">Where to write; it is created.</param>
    /// <param name="report">Gets the fraction written, and may throw to cancel.</param>
    public static string Save(ModelProto model, string folder, Action<double> report)
    {
        string path = Path.Combine(Directory.CreateDirectory(folder).FullName, "model.onnx");
        var meter = new WorkMeter(new StepProgress((_, done) => report(done)), CancellationToken.None);
        meter.BeginPhase(model.AllTensors().Sum(tensor => tensor.ByteCount), until: 1);
        using var writer = new ModelWriter(path, ModelWriter.PageAlignment);
        writer.Finish(model, meter);
        return path;
    }

    /// <summary>Only what has been asked for, so that a tied model gets one table.</summary>
    public bool Has(string name) => _made.ContainsKey(name);

    /// <summary>A tensor of seeded Gaussian values, or for a norm's vector, of ones.</summary>
    public StoredTensor Get(string name, params long[] shape)
    {
        long count = shape.Aggregate((product, size) => product * size);
        IByteSource values = name.EndsWith("norm.weight", StringComparison.Ordinal)
            ? new MemorySource(MemoryMarshal.AsBytes<ushort>([.. Enumerable.Repeat(One, (int)count)]).ToArray())
            : new Values((ulong)_made.Count << 40, count);
        _made.TryAdd(name, new StoredTensor(ElementType.Bfloat16, shape, values));
        return _made[name];
    }

    /// <summary>Adds such a tensor to a graph, in BF16 or widened to FP32, and gives its name.</summary>
    public string AddTo(GraphWriter graph, string name, ElementType type, params long[] shape) =>
        graph.Initializer(name, type == ElementType.Float ? Get(name, shape).Widened() : Get(name, shape));

    private sealed class Values(ulong first, long count) : IByteSource
    {
        public long Length => count * sizeof(ushort);

        public void Read(long offset, Span<byte> into) =>
            GaussianWeights.Fill(first + ((ulong)offset / sizeof(ushort)), MemoryMarshal.Cast<byte, ushort>(into));
    }
}
