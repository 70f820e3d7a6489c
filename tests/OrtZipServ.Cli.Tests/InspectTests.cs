using System.Text.Json;
using System.Xml.Linq;
using Google.Protobuf;
using OrtZipServ.Format;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Cli.Tests;

public sealed class InspectTests : IDisposable
{
    private const int Side = 128;
    private const int MatrixBytes = 4 * Side * Side;

    // Shares of 1/2, 1/4, ... 1/128, 1/128, so every figure is known. The seventh commonest lies apart from the rest.
    private static readonly int[] Halving = [120, 121, 119, 122, 118, 123, 100, 90];

    private readonly TemporaryFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Json_HasThePapersFigures()
    {
        JsonElement report = Inspect(Save(("w", Known())));

        JsonElement exponents = report.GetProperty("tensors")[0].GetProperty("exponents");
        const double Entropy = 2 - (1.0 / 64);
        Assert.Equal(Side * Side / 2, exponents.GetProperty("histogram")[120].GetInt64());
        Assert.Equal(Entropy, Number(exponents, "entropy_bits"), 12);
        Assert.Equal(7.0 / 8, Number(exponents, "top3_coverage"));
        Assert.Equal(127.0 / 128, Number(exponents, "top7_coverage"));
        Assert.False(exponents.GetProperty("top7_contiguous").GetBoolean());
        Assert.Equal(63.0 / 64, Number(exponents, "window_coverage"));
        Assert.Equal(11, Number(exponents, "bits_per_weight", "two_bit_codes"));
        Assert.Equal(11 + (1.0 / 16), Number(exponents, "bits_per_weight", "three_bit_codes"));
        Assert.Equal(12, Number(exponents, "bits_per_weight", "four_bit_codes"));
        Assert.Equal(8 + Entropy, Number(exponents, "bits_per_weight", "entropy_bound"), 12);
        Assert.True(JsonElement.DeepEquals(exponents, report.GetProperty("total").GetProperty("exponents")));
    }

    [Fact]
    public void Experts_AreAnalysedAsOneMatrixAStack_BeforeAndAfterCompression()
    {
        var model = new ModelBuilder();
        string logits = model.Input("logits", ElementType.Float, "tokens", 4);
        model.Output(new MoeLayer { HasBiases = true }.AddTo(model, ElementType.Float, model.X, logits));
        model.Output(new MoeLayer { Seed = 2 }.AddTo(model, ElementType.Float, model.X, logits, "inexact."));
        model.Graph.Initializer[^1].RawData = ModelBuilder.InexactTensor("", ElementType.Float, 4 * Side, 64).RawData;
        ModelCompressor.Compress(model.Save(_folder["moe.onnx"]), _folder["small.onnx"]);

        JsonElement before = Inspect(_folder["moe.onnx"]), after = Inspect(_folder["small.onnx"]);

        Assert.Equal(2, Texts(before, "state").Count(state => state == "compressible"));
        Assert.Equal(2, Texts(after, "state").Count(state => state == "compressed"));
        Assert.All(
            ["name", "shape", "bytes", "reason", "detail", "exponents"],
            field => Assert.Equal(Texts(before, field), Texts(after, field)));
        Assert.Equal(2 * 4 * 3 * 64 * Side, Number(after, "total", "exponents", "weights"));
    }

    [Fact]
    public void ACompressedModel_GivesTheSameAnalysis_AndExactSizes()
    {
        string original = Save(("a", Gaussian()), ("b", Known()), ("a_again", Gaussian()), ("inexact", Inexact()));
        ModelCompressor.Compress(original, _folder["small.onnx"]);

        JsonElement before = Inspect(original), after = Inspect(_folder["small.onnx"]);

        Assert.Equal(["compressible", "compressible", "compressible", "left_alone"], Texts(before, "state"));
        Assert.Equal(["compressed", "compressed", "compressed", "left_alone"], Texts(after, "state"));
        Assert.Equal(["", "a", "", ""], Texts(after, "shared_with"));
        Assert.All(
            ["name", "shape", "type", "bytes", "shared_with", "reason", "exponents"],
            field => Assert.Equal(Texts(before, field), Texts(after, field)));
        Assert.Equal(3, Number(after, "total", "matrices"));
        Assert.Equal(3 * Side * Side, Number(after, "total", "exponents", "weights"));

        long saved = (3 * MatrixBytes) - BlobSize(Gaussian()) - BlobSize(Known());
        Assert.Equal(saved, Number(after, "total", "saved_bytes"));
        Assert.InRange(Number(before, "total", "saved_bytes"), saved - (2 * 4 * 15), saved);
        const int BytesPerToken = 2 * 4 * 16 * sizeof(float);
        Assert.Equal(BytesPerToken, Number(after, "kv_cache", "bytes_per_token"));
        Assert.Equal(saved / BytesPerToken, Number(after, "kv_cache", "tokens"));
    }

    [Fact]
    public void ABlobFromAnotherTool_IsShownByItsHeader_AndNamedWhenDamaged()
    {
        byte[] blob = Weights.ToBlob(Weights.Gaussian(70, 100), 70, 100);
        string Write()
        {
            ZipGraph model =
                new ZipGraph().Input("x", ElementType.Float).MatMul(blob, ElementType.Float, blobName: "table");
            File.WriteAllBytes(_folder["model.onnx"], model.ToModelBytes());
            return _folder["model.onnx"];
        }

        JsonElement report = Inspect(Write());
        Assert.Equal(["table"], Texts(report, "name"));
        Assert.Equal((2 * 70 * 100) - blob.Length, Number(report, "total", "saved_bytes"));
        Assert.Equal(JsonValueKind.Null, report.GetProperty("kv_cache").ValueKind);

        blob[1000] ^= 1;
        Ortzip.Run("inspect", Write()).AssertFailed("'table' in 'model.onnx': The blob is damaged");
    }

    [Fact]
    public void AModelWithNothingToSave_IsStillAnalysed()
    {
        string inexact = Ortzip.Run("inspect", Save(("w", Inexact()))).AssertSucceeded().Output;
        Assert.Contains("Entropy", inexact);
        Assert.Contains("--round-to-bf16", inexact);

        Assert.Contains(
            "nothing to save", Ortzip.Run("inspect", Save(), "--html", _folder["page.html"]).AssertSucceeded().Output);
        Assert.Contains("nothing to save", File.ReadAllText(_folder["page.html"]));
    }

    [Fact]
    public void Names_StayText_InTheTerminalAndThePage()
    {
        const string Markup = "</td><script>alert(1)</script>[red]&amp;\"é";
        string model = Save((Markup + "\u001b[2J\n", Gaussian()));

        string text = Ortzip.Run("inspect", model, "--html", _folder["page.html"]).AssertSucceeded().Output;

        const string Shown = Markup + "\\u001b[2J\\u000a [128, 128]";
        Assert.Contains(Shown, text);
        Assert.Contains('█', text);
        Assert.DoesNotContain('\u001b', text);
        XElement[] page =
            [.. XElement.Parse(File.ReadAllText(_folder["page.html"])["<!DOCTYPE html>".Length..]).Descendants()];
        Assert.Equal(Shown, page.First(element => element.Name == "td").Value);
        Assert.Equal(4, page.Count(element => element.Name == "svg"));
        Assert.DoesNotContain(page, element =>
            element.Name == "script" || element.Attribute("src") is not null || element.Attribute("href") is not null);
    }

    [Fact]
    public void ThePage_NeverReplacesTheModel_AndAnotherFileOnlyByForce()
    {
        string model = Save(("w", Gaussian()));
        byte[] bytes = File.ReadAllBytes(model);
        File.WriteAllText(_folder["page.html"], "earlier");

        Ortzip.Run("inspect", model, "--html", model, "--force").AssertFailed("part of the input");
        Ortzip.Run("inspect", model, "--html", _folder["page.html"]).AssertFailed("--force");
        Assert.Equal(bytes, File.ReadAllBytes(model));
        Assert.Equal("earlier", File.ReadAllText(_folder["page.html"]));

        Ortzip.Run("inspect", _folder.Root, "--html", _folder["page.html"], "--force").AssertSucceeded();
        Assert.StartsWith("<!DOCTYPE html>", File.ReadAllText(_folder["page.html"]));
        Assert.Equal(2, Directory.GetFiles(_folder.Root).Length);
    }

    [SkippableFact]
    public void SmolLM2_HasItsKnownCoverageAndCache()
    {
        JsonElement report = Inspect(RealModels.Folder("smollm2-135m"));

        Assert.Equal(0.968, Number(report, "total", "own_window_coverage"), tolerance: 0.001);

        // 30 layers of keys and values, with 3 heads of 64 floats. Only the GenAI configuration has the 64.
        Assert.Equal(30 * 2 * 3 * 64 * 4, Number(report, "kv_cache", "bytes_per_token"));
    }

    private static JsonElement Inspect(string model) => Ortzip.Run("inspect", model, "--json").AssertSucceeded().Json;

    private static double Number(JsonElement element, params string[] path) =>
        path.Aggregate(element, (parent, name) => parent.GetProperty(name)).GetDouble();

    private static IEnumerable<string> Texts(JsonElement report, string field) =>
        report.GetProperty("tensors").EnumerateArray()
        .OrderBy(tensor => tensor.GetProperty("name").GetString(), StringComparer.Ordinal)
        .Select(tensor => tensor.GetProperty(field).ToString());

    private static long BlobSize(float[] values) => BlobEncoder.Encode(
        Weights.Bytes(values), new MatrixLayout(Side, Side, SourceType.Float32, Orientation.DepthByRows)).Length;

    private static float[] Known() =>
        [.. Enumerable.Range(0, Side * Side)
            .Select(i => Weights.ToSingle((ushort)(Halving[int.TrailingZeroCount(i | 128)] << 7)))];

    private static float[] Gaussian() => Array.ConvertAll(Weights.Gaussian(Side, Side), Weights.ToSingle);

    private static float[] Inexact() => Array.ConvertAll(Gaussian(), weight => weight * 1.001f);

    /// <summary>A chain of MatMuls, in a graph that also takes one layer's cache and a cross-attention cache.</summary>
    private string Save(params (string Name, float[] Values)[] weights)
    {
        var model = new ZipGraph().Input("x0", ElementType.Float, ["tokens", Side]);
        foreach (string cache in new[] { "past.0.key", "past.0.value", "past.0.encoder.key" })
        {
            model.Input(cache, ElementType.Float, ["batch", 4, "past", 16]);
        }

        foreach ((int i, (string name, float[] values)) in weights.Index())
        {
            model.Graph.Node.Add(NodeProto.Create("MatMul", [$"x{i}", name], $"x{i + 1}"));
            model.Graph.Initializer.Add(new TensorProto
            {
                Name = name,
                DataType = ElementType.Float,
                Dims = { Side, Side },
                RawData = ByteString.CopyFrom(Weights.Bytes(values)),
            });
        }

        model.Graph.Output.Add(ZipGraph.Value($"x{weights.Length}", ElementType.Float));
        File.WriteAllBytes(_folder["model.onnx"], model.ToModelBytes());
        return _folder["model.onnx"];
    }
}
