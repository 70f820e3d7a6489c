using Google.Protobuf;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Provider.Tests;

/// <summary>Pieces of standard ONNX models, each with the input <c>x</c> and the output <c>y</c>.</summary>
internal static class TestModel
{
    public static ElementType TypeOf(SourceType type) => type switch
    {
        SourceType.Float32 => ElementType.Float,
        SourceType.Float16 => ElementType.Float16,
        _ => ElementType.Bfloat16,
    };

    /// <summary>Small integers. Their sums and products are exact, so every kernel must give the same result.</summary>
    public static float[] Integers(long count, int seed)
    {
        var random = new Random(seed);
        return [.. Enumerable.Range(0, (int)count).Select(_ => (float)random.Next(-2, 3))];
    }

    public static byte[] Bytes(float[] values, SourceType type) => Weights.ToSource(
        Array.ConvertAll(values, value => Weights.Round(value)),
        new MatrixLayout(1, values.Length, type, Orientation.RowsByDepth));

    public static TensorProto Tensor(string name, SourceType type, long[] shape, byte[] bytes) =>
        new() { Name = name, DataType = TypeOf(type), Dims = { shape }, RawData = ByteString.CopyFrom(bytes) };

    public static TensorProto IntegerTensor(
        string name, long[] shape, int seed, SourceType type = SourceType.Float32) =>
        Tensor(name, type, shape, Bytes(Integers(shape.Aggregate(1L, (a, b) => a * b), seed), type));

    /// <summary>A node that is named after its output.</summary>
    public static NodeProto Node(string op, string[] inputs, string output, params AttributeProto[] attributes) =>
        new() { Name = output, OpType = op, Input = { inputs }, Output = { output }, Attribute = { attributes } };

    public static AttributeProto Float(string name, float value) =>
        new() { Name = name, Type = AttributeType.Float, F = value };

    public static ZipGraph Of(NodeProto[] nodes, TensorProto[] initializers, SourceType type = SourceType.Float32)
    {
        ZipGraph model = new ZipGraph().Input("x", TypeOf(type));
        model.Graph.Node.Add(nodes);
        model.Graph.Initializer.Add(initializers);
        model.Graph.Output.Add(ZipGraph.Value("y", TypeOf(type)));
        return model;
    }

    public static ZipGraph MatMul(TensorProto weight, SourceType type = SourceType.Float32) =>
        Of([Node("MatMul", ["x", weight.Name], "y")], [weight], type);
}
