using Microsoft.ML.OnnxRuntime;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Operators.Tests;

public sealed class BadInputTests
{
    private const ElementType Float = ElementType.Float;
    private const int Rows = 70, Depth = 80;
    private static readonly ushort[] Matrix = Weights.Gaussian(Rows, Depth);

    [Theory]
    [InlineData(0, "does not start with")]
    [InlineData(5, "Update OrtZipServ")]
    [InlineData(11, "sections do not fit its shape")]
    [InlineData(19, "out of range")]
    [InlineData(40, "its header says")]
    [InlineData(64 + 200, "checksum")]
    [InlineData(64 + (4 * 5632) + 4, "BlockTile 0 disagrees")]
    public void Session_RefusesADamagedBlob_AndNamesTheNode(int at, string cause)
    {
        byte[] blob = Blob();
        blob[at] ^= 1;
        string message = Refusal(new ZipGraph().Input("x", Float).MatMul(blob, Float));
        Assert.Contains("ZipMatMul node 'y_node'", message);
        Assert.Contains(cause, message);
    }

    [Fact]
    public void Session_NamesAnUnnamedNodeByItsOutput()
    {
        ZipGraph graph = new ZipGraph().Input("indices", ElementType.Int64).Gather(Blob()[..40], Float);
        graph.Graph.Node[0].ClearName();
        Assert.Contains("ZipGather node with output 'y': the blob is damaged: it is shorter", Refusal(graph));
    }

    [Theory]
    [InlineData("rows")]
    [InlineData("depth")]
    [InlineData("base")]
    public void Session_RefusesAWrongOrMissingAttribute(string name)
    {
        ZipGraph graph = Graph();
        AttributeProto attribute = graph.Graph.Node[0].Attribute.Single(a => a.Name == name);
        attribute.I++;
        Assert.Contains("but the blob has [70, 80, ", Refusal(graph));
        graph.Graph.Node[0].Attribute.Remove(attribute);
        Assert.Contains($"'{name}' is missing", Refusal(graph));
    }

    [Fact]
    public void Session_RefusesUnknownSettings()
    {
        Assert.Contains("auto, fused, decoupled", Refusal(Graph(), path: "fast"));
        Assert.Contains("no instruction set 'mmx'", Refusal(Graph(), isa: "mmx"));
    }

    [Theory]
    [InlineData(new long[] { 1, Depth + 1 })]
    [InlineData(new long[0])]
    public void Run_RefusesAWrongDepth(long[] shape)
    {
        using var harness = new Harness(Graph());
        var error = Assert.Throws<OnnxRuntimeException>(() => harness.Run(Float, [], shape));
        Assert.Contains("Its last dimension must be 80", error.Message);
    }

    [Fact]
    public void Run_RefusesAWrongBias()
    {
        using var harness = new Harness(
            new ZipGraph().Input("x", Float).Initializer("bias", Float, 3, new byte[12])
                .MatMul(Blob(), Float, bias: "bias"));
        Assert.Contains(
            "It must be [70]", Assert.Throws<OnnxRuntimeException>(() => harness.Run(Float, [], 1, Depth)).Message);
    }

    [Fact]
    public void Run_ValidatesABlobThatIsNotConstant_WhenItIsFed()
    {
        ZipGraph graph = Graph().Input("blob", ElementType.Uint8);
        graph.Graph.Initializer.Clear();
        using var harness = new Harness(graph);
        float[] x = Harness.Activations(Depth, Float);
        byte[] blob = Blob();
        byte[] Run() => harness.Run(
            Harness.Tensor("x", Float, Weights.Bytes(x), Depth),
            Harness.Tensor("blob", ElementType.Uint8, blob, blob.Length)).Bytes;

        Assert.Equal(Weights.Bytes(Harness.Reference(Matrix, Depth, x)), Run());
        blob[^1] ^= 1;
        Assert.Contains("the blob is damaged", Assert.Throws<OnnxRuntimeException>(Run).Message);
    }

    [Fact]
    public void RegisterZipServ_MayBeCalledTwice()
    {
        using SessionOptions options = new SessionOptions().RegisterZipServ().RegisterZipServ();
        using var session = new InferenceSession(Graph().ToModelBytes(), options);
        Assert.Equal(["y"], session.OutputNames);
    }

    private static byte[] Blob() => Weights.ToBlob(Matrix, Rows, Depth);

    private static ZipGraph Graph() => new ZipGraph().Input("x", Float).MatMul(Blob(), Float);

    private static string Refusal(ZipGraph graph, string path = "auto", string isa = "auto") =>
        Assert.Throws<OnnxRuntimeException>(() => new Harness(graph, path, isa)).Message;
}
