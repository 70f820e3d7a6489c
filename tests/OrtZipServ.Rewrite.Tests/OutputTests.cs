using OrtZipServ.Format;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Selection;

namespace OrtZipServ.Rewrite.Tests;

public sealed class OutputTests : RewriteTest
{
    private static readonly CompressOptions Force = new() { Overwrite = true };

    public OutputTests() => Linear().SaveExternal(Input);

    [Theory]
    [InlineData("out.onnx", "in out.onnx out.onnx.data second.onnx")]
    [InlineData("out", "in out second.onnx")]
    public void AnExistingOutput_IsReplacedOnlyByForce(string name, string entries)
    {
        string[] input = FolderContents.Of(Folder["in"]);
        string second = Linear(seed: 2).Save(Folder["second.onnx"]);
        ModelCompressor.Compress(Input, Folder[name]);
        AssertRefused("--force", second, Folder[name]);

        ModelCompressor.Compress(second, Folder[name], Force);
        Assert.True(ModelVerifier.Verify(second, Folder[name]).Ok);
        Assert.Equal(entries.Split(' '), FolderContents.Names(Folder.Root));
        Assert.Equal(input, FolderContents.Of(Folder["in"]));
    }

    [Fact]
    public void ADataFileInTheWay_NeedsForceToo()
    {
        File.WriteAllText(Output + ".data", "someone's");
        AssertRefused("out.onnx.data' already exists");
    }

    [Fact]
    public void AnEmptyFolder_IsNoOutputYet()
    {
        ModelCompressor.Compress(Input, Directory.CreateDirectory(Folder["out"]).FullName);
        Assert.Equal(["model.onnx", "model.onnx.data"], FolderContents.Names(Folder["out"]));
    }

    [Theory]
    [InlineData("in/model.onnx", "in/model.onnx", "is or contains the input")]
    [InlineData("in/model.onnx", "in", "is or contains the input")]
    [InlineData("in", "in/../in/", "is or contains the input")]
    [InlineData("in", ".", "is or contains the input")]
    [InlineData("in", "in/out", "is inside the input")]
    [InlineData("in", "to-folder", "is or contains the input")]
    [InlineData("to-folder", "in", "is or contains the input")]
    [InlineData("in/model.onnx", "to-folder/model.onnx", "is or contains the input")]
    [InlineData("in/model.onnx", "to-file.onnx", "links to the input")]
    [InlineData("to-file.onnx", "to-file.onnx", "is or contains the input")]
    [InlineData("in/model.onnx", "hard.onnx", "links to the input")]
    [InlineData("in", "links", "links to the input")]
    public void AnOutputThatTouchesTheInput_IsRefused(string input, string output, string cause)
    {
        Linear().Save(Input);
        Directory.CreateSymbolicLink(Folder["to-folder"], "in");
        File.CreateSymbolicLink(Folder["to-file.onnx"], Input);
        File.CreateSymbolicLink(Path.Join(Directory.CreateDirectory(Folder["links"]).FullName, "model.onnx"), Input);
        Assert.True(SystemCalls.TryHardLink(Input, Folder["hard.onnx"]));
        AssertRefused(cause, Folder[input], Folder[output], Force);
    }

    [Fact]
    public void AnOutputWhoseDataFileIsTheInputs_IsRefused()
    {
        Linear().SaveExternal(Input, _ => "small.onnx.data");
        AssertRefused("is or contains the input", output: Folder["in/small.onnx"], options: Force);
    }

    [Theory]
    [InlineData("out.onnx")]
    [InlineData("out")]
    public void CancellingAtAnyStep_LeavesTheEarlierOutput(string name)
    {
        File.WriteAllText(Folder["in/tokenizer.json"], "{}");
        List<RewriteProgress> steps = [];
        ModelCompressor.Compress(Folder["in"], Folder[name], progress: new Listener(steps.Add));
        Assert.Equal(steps.Select(step => step.Fraction).Order(), steps.Select(step => step.Fraction));
        Assert.Equal(1, steps[^1].Fraction);

        Linear(seed: 2).Save(Input);
        string[] before = FolderContents.Of(Folder.Root);
        foreach (RewriteProgress last in steps[..^1])
        {
            using var stop = new CancellationTokenSource();
            var listener = new Listener(step =>
            {
                if (step.Step == last.Step)
                {
                    stop.Cancel();
                }
            });
            Assert.ThrowsAny<OperationCanceledException>(
                () => ModelCompressor.Compress(Folder["in"], Folder[name], Force, listener, stop.Token));
            Assert.Equal(before, FolderContents.Of(Folder.Root));
        }
    }

    [Fact]
    public void AnInputThatChangesMeanwhile_IsNotPublished()
    {
        var listener = new Listener(step =>
        {
            if (step.Step.StartsWith("Measuring", StringComparison.Ordinal))
            {
                File.WriteAllBytes(Input + ".data", []);
            }
        });
        Assert.Throws<ModelException>(() => ModelCompressor.Compress(Input, Output, progress: listener));
        Assert.Equal(["in"], FolderContents.Names(Folder.Root));
    }

    [Fact]
    public void ABlobThatIsNotItsWeight_FailsTheCheck()
    {
        var layout = new MatrixLayout(Width, Width, SourceType.BFloat16, Orientation.RowsByDepth);
        var weight = new MemorySource(Weights.Bytes(Weights.Gaussian(Width, Width)));
        var blob = new PlannedBlob("w", weight, layout, ExponentStatistics.Measure(weight, layout));
        blob.Tensor.Source = new MemorySource(Weights.ToBlob(Weights.Gaussian(Width, Width, seed: 2), Width, Width));
        Assert.Throws<ModelException>(() => BlobWriter.Check(blob, weight, CancellationToken.None));
    }

    [Fact]
    public void TwoRunsToOneOutput_DoNotMix()
    {
        int refused = 0;
        ModelCompressor.Compress(Input, Output, progress: new Listener(step =>
        {
            if (step.Step.StartsWith("Compressing", StringComparison.Ordinal))
            {
                AssertFails("Another process", () => ModelCompressor.Compress(Input, Output));
                refused++;
            }
        }));
        Assert.Equal(1, refused);
        Assert.True(ModelVerifier.Verify(Input, Output).Ok);
    }

    [Theory]
    [InlineData(true, 1)]
    [InlineData(true, 2)]
    [InlineData(true, 3)]
    [InlineData(true, 4)]
    [InlineData(false, 1)]
    public void AKillWhilePublishingTwoFiles_LeavesAWholeModelOrNone(bool replaces, int stepsDone)
    {
        if (replaces)
        {
            ModelCompressor.Compress(Linear(seed: 2).Save(Folder["in/earlier.onnx"]), Output);
        }

        OutputPlace place = PlaceOf(Output);
        ModelCompressor.Compress(Input, Path.Join(place.DraftFolder, "out.onnx"));
        foreach (Action step in Publisher.FileSteps(place).Take(stepsDone))
        {
            step();
        }

        Assert.Equal(replaces, File.Exists(Output) && ModelVerifier.VerifyChecksums(Output).Ok);
        ModelCompressor.Compress(Input, Output, new CompressOptions { Overwrite = replaces });
        Assert.True(ModelVerifier.Verify(Input, Output).Ok);
        Assert.Equal(["in", "out.onnx", "out.onnx.data"], FolderContents.Names(Folder.Root));
    }

    [Fact]
    public void AFolderMovedAsideByAKilledRun_IsPutBack()
    {
        ModelCompressor.Compress(Input, Path.Join(PlaceOf(Folder["out"]).WorkFolder, "old"));
        AssertFails("--force", () => ModelCompressor.Compress(Input, Folder["out"]));
        Assert.True(ModelVerifier.Verify(Input, Folder["out"]).Ok);
    }

    private OutputPlace PlaceOf(string output)
    {
        using var models = ModelSet.Open(Input);
        return new OutputPlace(models, output, overwrite: true);
    }

    private sealed class Listener(Action<RewriteProgress> listen) : IProgress<RewriteProgress>
    {
        public void Report(RewriteProgress value) => listen(value);
    }
}
