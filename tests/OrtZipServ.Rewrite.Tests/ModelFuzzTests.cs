using System.Globalization;
using Google.Protobuf;
using Google.Protobuf.Collections;
using OrtZipServ.Rewrite.Records;

namespace OrtZipServ.Rewrite.Tests;

/// <summary>
/// Damaged models may be refused or accepted, but never with another exception than <see cref="ModelException"/>, and
/// what is accepted must come back. <c>ORTZIP_FUZZ_ROUNDS</c> sets the number of models; each one's number is its seed.
/// </summary>
public sealed class ModelFuzzTests : RewriteTest
{
    private static readonly int Rounds =
        int.Parse(Environment.GetEnvironmentVariable("ORTZIP_FUZZ_ROUNDS") ?? "100", CultureInfo.InvariantCulture);

    private static readonly string Golden = GoldenModelTests.FolderOf("float32");

    [Theory]
    [InlineData("float16", false)]
    [InlineData("float16", true)]
    [InlineData("experts", true)]
    public void Fuzz_AnOriginal(string golden, bool wellFormed)
    {
        var builder = new ModelBuilder();
        builder.Model.Graph = null;
        builder.Model.OpsetImport.Clear();
        builder.Model.MergeFrom(PlainModel.Parse(Path.Join(GoldenModelTests.FolderOf(golden), "original.onnx")));
        byte[] sound = File.ReadAllBytes(builder.SaveExternal(Input));
        Fuzz(random =>
        {
            File.WriteAllBytes(Input, wellFormed ? Rewire(sound, random) : Mutate(sound, random));
            var options = new CompressOptions { Overwrite = true, Target = (CompressionTarget)random.Next(2) };
            ModelCompressor.Compress(Input, Output, options);
            Assert.Null(Record.Exception(() => Assert.Empty(ModelVerifier.Verify(Input, Output).Differences)));
        });
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Fuzz_ACompressedModel(bool inItsRecord)
    {
        string path = Folder["compressed.onnx"];
        byte[] sound = File.ReadAllBytes(Path.Join(Golden, "compressed.onnx"));
        File.Copy(Path.Join(Golden, "compressed.onnx.data"), path + ".data");
        Fuzz(random =>
        {
            File.WriteAllBytes(path, inItsRecord ? MutateRecord(sound, random) : Mutate(sound, random));
            ModelVerifier.Verify(Path.Join(Golden, "original.onnx"), path);
            ModelRestorer.Restore(path, Restored, new RestoreOptions { Overwrite = true });
        });
    }

    private static void Fuzz(Action<Random> round)
    {
        int accepted = 0;
        for (int seed = 0; seed < Rounds; seed++)
        {
            Exception? exception = Record.Exception(() => round(new Random(seed)));
            Assert.True(exception is null or ModelException, $"Seed {seed}: {exception}");
            accepted += exception is null ? 1 : 0;
        }

        Assert.InRange(accepted, 1, Rounds - 1);
    }

    private static byte[] Mutate(byte[] sound, Random random)
    {
        List<byte> bytes = [.. sound];
        for (int edits = random.Next(1, 3); edits > 0; edits--)
        {
            int at = random.Next(bytes.Count);
            switch (random.Next(8))
            {
                case 0: bytes.RemoveAt(at); break;
                case 1: bytes.InsertRange(at, Enumerable.Repeat((byte)0xFF, random.Next(1, 11))); break;
                case 2: bytes[at] = (byte)random.Next(256); break;
                default: bytes[at] ^= (byte)(1 << random.Next(8)); break;
            }
        }

        return [.. bytes];
    }

    /// <summary>
    /// Valid protobuf that is not a valid graph: wrong operators, cycles, and missing or doubled names.
    /// </summary>
    private static byte[] Rewire(byte[] sound, Random random)
    {
        T Pick<T>(IReadOnlyList<T> items) => items[random.Next(items.Count)];

        ModelProto model = ModelProto.Parser.ParseFrom(sound);
        NodeProto[] nodes = [.. model.AllNodes()];
        string[] ops = ["MatMul", "Gemm", "Gather", "Transpose", "Cast", "Identity", "Add", "Constant"];
        string[] names = ["", .. nodes.SelectMany(node => node.Input.Concat(node.Output))];
        for (int edits = random.Next(1, 5); edits > 0; edits--)
        {
            NodeProto node = Pick(nodes);
            RepeatedField<string> list = random.Next(3) == 0 ? node.Output : node.Input;
            switch (random.Next(6))
            {
                case 0: node.OpType = Pick(ops); break;
                case 1: (node.Domain, node.OpType) = ("local", "Linear"); break;
                case 2: list.Clear(); break;
                case 3: Pick(model.Graph.Initializer).Name = Pick(names); break;
                case 4 when list.Count > 0: list[random.Next(list.Count)] = Pick(names); break;
                default: list.Add(Pick(names)); break;
            }
        }

        return model.ToByteArray();
    }

    private static byte[] MutateRecord(byte[] sound, Random random)
    {
        ModelProto model = ModelProto.Parser.ParseFrom(sound);
        byte[] record = Mutate(RestoreRecord.Load(model).ToByteArray(), random);
        return Record.Exception(() => RestoreRecord.Parser.ParseFrom(record).Store(model)) is null
            ? model.ToByteArray()
            : sound;
    }
}
