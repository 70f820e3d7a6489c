using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Google.Protobuf;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Cli.Synthetic;

/// <summary>Writes <c>model.onnx</c> and its external data, node by node, with seeded Gaussian weights.</summary>
internal sealed class SyntheticGraph : IDisposable
{
    public const string ContribDomain = "com.microsoft";
    public const string FileName = "model.onnx";

    private const string DataName = FileName + ".data";
    private const int Alignment = 4096;
    private const int ChunkValues = 1 << 16;

    private readonly GraphProto _graph = new() { Name = "synthetic" };
    private readonly GaussianWeights _weights = new(seed: 1);
    private readonly uint[] _widened = new uint[ChunkValues];
    private readonly string _folder;
    private readonly FileStream _data;
    private readonly Action<long> _onWritten;

    /// <param name="folder">Where to write; it is created.</param>
    /// <param name="type">Float or BF16. The values are BF16 in either case.</param>
    /// <param name="onWritten">Gets the number of weights so far, and may throw to cancel.</param>
    public SyntheticGraph(string folder, ElementType type, Action<long> onWritten)
    {
        _folder = Directory.CreateDirectory(folder).FullName;
        _data = File.Create(Path.Combine(folder, DataName));
        _onWritten = onWritten;
        Type = type;
    }

    public ElementType Type { get; }

    private int ValueSize => Type == ElementType.Float ? sizeof(float) : sizeof(ushort);

    public static AttributeProto Attribute(string name, long value) =>
        new() { Name = name, Type = AttributeType.Int, I = value };

    public string Input(string name, ElementType type, params object[] shape)
    {
        _graph.Input.Add(Describe(name, type, shape));
        return name;
    }

    public void Output(string name, params object[] shape) => _graph.Output.Add(Describe(name, Type, shape));

    /// <summary>Adds a node of one output, and gives that output's name.</summary>
    public string Node(string type, string[] inputs, params AttributeProto[] attributes) =>
        Node("", type, inputs, [$"{type}_{_graph.Node.Count}"], attributes)[0];

    public string[] Node(
        string domain, string type, string[] inputs, string[] outputs, params AttributeProto[] attributes)
    {
        _graph.Node.Add(new NodeProto
        {
            Name = $"/{outputs[0]}",
            Domain = domain,
            OpType = type,
            Input = { inputs },
            Output = { outputs },
            Attribute = { attributes },
        });
        return outputs;
    }

    /// <summary>Adds an int64 scalar, or with <paramref name="shape"/> 1 a vector, whose value is 1.</summary>
    public string One(params long[] shape)
    {
        string name = $"one_{_graph.Initializer.Count}";
        _graph.Initializer.Add(
            new TensorProto { Name = name, DataType = ElementType.Int64, Dims = { shape }, Int64Data = { 1 } });
        return name;
    }

    /// <summary>Adds a tensor of the next Gaussian weights.</summary>
    public string Gaussian(string name, params long[] shape)
    {
        ushort[] chunk = new ushort[ChunkValues];
        for (long left = Declare(name, shape); left > 0; left -= ChunkValues)
        {
            Span<ushort> values = chunk.AsSpan(0, (int)Math.Min(left, ChunkValues));
            _weights.Fill(values);
            Write(values);
            _onWritten(_data.Position / ValueSize);
        }

        return name;
    }

    /// <summary>Adds a tensor whose values are a function of their index.</summary>
    public string Table(string name, long[] shape, Func<int, double> value)
    {
        IEnumerable<int> indices = Enumerable.Range(0, (int)Declare(name, shape));
        foreach (ushort[] chunk in indices.Select(index => GaussianWeights.ToBFloat16(value(index))).Chunk(ChunkValues))
        {
            Write(chunk);
        }

        return name;
    }

    /// <summary>Completes the files, and gives the model's path.</summary>
    public string Save()
    {
        // Left to itself, the system would write these pages out in the middle of a measurement.
        _data.Flush(flushToDisk: true);
        var model = new ModelProto
        {
            IrVersion = 10,
            ProducerName = "ortzip synthetic",
            Graph = _graph,
            OpsetImport =
            {
                new OperatorSetIdProto { Domain = "", Version = 21 },
                new OperatorSetIdProto { Domain = ContribDomain, Version = 1 },
            },
        };
        string path = Path.Combine(_folder, FileName);
        File.WriteAllBytes(path, model.ToByteArray());
        return path;
    }

    public void Dispose() => _data.Dispose();

    private static ValueInfoProto Describe(string name, ElementType type, object[] shape)
    {
        IEnumerable<DimensionProto> dimensions = shape.Select(
            size => size is int known ? new DimensionProto { DimValue = known } : new() { DimParam = (string)size });
        var tensor = new TensorTypeProto { ElemType = type, Shape = new TensorShapeProto { Dim = { dimensions } } };
        return new ValueInfoProto { Name = name, Type = new TypeProto { TensorType = tensor } };
    }

    /// <summary>Adds an initializer whose values are written next, and gives their number.</summary>
    private long Declare(string name, long[] shape)
    {
        long count = shape.Aggregate((product, size) => product * size);
        _data.Position += -_data.Position & (Alignment - 1);
        _graph.Initializer.Add(new TensorProto
        {
            Name = name,
            DataType = Type,
            Dims = { shape },
            DataLocation = DataLocation.External,
            ExternalData =
            {
                new StringStringEntryProto { Key = "location", Value = DataName },
                new StringStringEntryProto { Key = "offset", Value = $"{_data.Position}" },
                new StringStringEntryProto { Key = "length", Value = $"{count * ValueSize}" },
            },
        });
        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Write(ReadOnlySpan<ushort> values)
    {
        if (Type != ElementType.Float)
        {
            _data.Write(MemoryMarshal.AsBytes(values));
            return;
        }

        Span<uint> widened = _widened.AsSpan(0, values.Length);
        for (int index = 0; index < values.Length; index++)
        {
            widened[index] = (uint)values[index] << 16;
        }

        _data.Write(MemoryMarshal.AsBytes(widened));
    }
}
