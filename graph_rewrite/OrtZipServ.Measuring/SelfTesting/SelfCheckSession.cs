using System.Runtime.InteropServices;
using Google.Protobuf;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Format;
using OrtZipServ.Generation;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Measuring.SelfTesting;

/// <summary>A model of one of our operators, made in memory. Values go in and out as floats.</summary>
internal sealed class SelfCheckSession : IDisposable
{
    private const string Domain = "ai.ortzipserv";

    private readonly InferenceSession _session;
    private readonly ElementType _type;

    private SelfCheckSession(
        SessionSettings settings, GraphProto graph, ushort[] weights, int depth, ElementType type)
    {
        var layout = new MatrixLayout(weights.Length / depth, depth, SourceType.BFloat16, Orientation.RowsByDepth);
        byte[] blob = BlobEncoder.Encode(MemoryMarshal.AsBytes(weights.AsSpan()).ToArray(), layout);
        graph.Name = "check";
        graph.Initializer.Add(Vector("blob", ElementType.Uint8, blob.Length, blob));
        graph.Output.Add(Value("y", type));
        NodeProto node = graph.Node[0];
        node.Domain = Domain;
        node.Output.Add("y");
        node.Attribute.Add(
            [Int("rows", layout.Rows), Int("depth", depth), Int("base", BitConverter.ToInt32(blob, 16))]);
        var model = new ModelProto
        {
            IrVersion = 8,
            Graph = graph,
            OpsetImport =
            {
                new OperatorSetIdProto { Domain = "", Version = 17 },
                new OperatorSetIdProto { Domain = Domain, Version = 1 },
            },
        };
        using SessionOptions options = settings.CreateOptions();
        _session = new InferenceSession(model.ToByteArray(), options);
        _type = type;
    }

    public static SelfCheckSession MatMul(
        SessionSettings settings, ushort[] weights, int depth, ElementType type, float[] bias)
    {
        var graph = new GraphProto
        {
            Node = { new NodeProto { OpType = "ZipMatMul", Input = { "x", "blob", "bias" } } },
            Input = { Value("x", type) },
            Initializer = { Vector("bias", type, bias.Length, ToBytes(bias, type)) },
        };
        return new SelfCheckSession(settings, graph, weights, depth, type);
    }

    public static SelfCheckSession Gather(SessionSettings settings, ushort[] weights, int depth, ElementType type)
    {
        var node = new NodeProto { OpType = "ZipGather", Input = { "blob", "x" } };
        node.Attribute.Add(Int("to", (int)type));
        var graph = new GraphProto { Node = { node }, Input = { Value("x", ElementType.Int32) } };
        return new SelfCheckSession(settings, graph, weights, depth, type);
    }

    public static float Widen(ushort bfloat16) => BitConverter.Int32BitsToSingle(bfloat16 << 16);

    /// <param name="x">Values that the type holds exactly.</param>
    /// <param name="tokens">How many rows they make.</param>
    public float[] Multiply(float[] x, int tokens) => Run(_type, ToBytes(x, _type), [tokens, x.Length / tokens]);

    public float[] Gather(int[] indices) =>
        Run(ElementType.Int32, MemoryMarshal.AsBytes(indices.AsSpan()), [indices.Length]);

    public void Dispose() => _session.Dispose();

    private static byte[] ToBytes(float[] values, ElementType type) => (type switch
    {
        ElementType.Float16 => MemoryMarshal.AsBytes<Half>(Array.ConvertAll(values, value => (Half)value)),
        ElementType.Bfloat16 => MemoryMarshal.AsBytes<ushort>(
            Array.ConvertAll(values, value => (ushort)(BitConverter.SingleToUInt32Bits(value) >> 16))),
        _ => MemoryMarshal.AsBytes<float>(values),
    }).ToArray();

    private static AttributeProto Int(string name, long value) =>
        new() { Name = name, Type = AttributeType.Int, I = value };

    private static ValueInfoProto Value(string name, ElementType type) =>
        new() { Name = name, Type = new TypeProto { TensorType = new TensorTypeProto { ElemType = type } } };

    private static TensorProto Vector(string name, ElementType type, int length, byte[] bytes) =>
        new() { Name = name, DataType = type, Dims = { length }, RawData = ByteString.CopyFrom(bytes) };

    private float[] Run(ElementType inputType, ReadOnlySpan<byte> bytes, long[] shape)
    {
        using var input =
            OrtValue.CreateAllocatedTensorValue(OrtAllocator.DefaultInstance, (TensorElementType)inputType, shape);
        bytes.CopyTo(input.GetTensorMutableRawData());
        using var options = new RunOptions();
        using IDisposableReadOnlyCollection<OrtValue> outputs = _session.Run(options, ["x"], [input], ["y"]);
        Span<byte> y = outputs[0].GetTensorMutableRawData();
        return _type switch
        {
            ElementType.Float16 => Array.ConvertAll(MemoryMarshal.Cast<byte, Half>(y).ToArray(), value => (float)value),
            ElementType.Bfloat16 => Array.ConvertAll(MemoryMarshal.Cast<byte, ushort>(y).ToArray(), Widen),
            _ => MemoryMarshal.Cast<byte, float>(y).ToArray(),
        };
    }
}
